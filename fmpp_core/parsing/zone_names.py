"""Zones that follow a written time: offsets, abbreviations like CET, and regions like Europe/Paris."""

import re
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from fmpp_core.arrays import Bools, Ints
from fmpp_core.parsing.cells import ParseOptions, refuse_cells
from fmpp_core.parsing.zones import DAY, to_utc, zone_named

_OFFSET = re.compile(
    r"(?:z|utc|gmt)? ?(?:([+-])([01]?\d)(?::?([0-5]\d))?(?::([0-5]\d))?(?: [a-z]{3,5}| [+-]\d\d+)?)?"
    r"(?: ?[\[(].+[\])])?"
)
_BY_HOURS = {
    -10: "hst",
    -9: "akst hdt",
    -8: "akdt",
    -7: "mst pdt",
    -6: "mdt",
    -5: "cot pet",
    -4: "edt clt",
    -3.5: "nst",
    -3: "adt art brt clst",
    -2.5: "ndt",
    -2: "brst",
    0: "ut wet wez",
    1: "cet met mez wat west wesz",
    2: "cat cest eet mest mesz oez sast",
    3: "eat eest idt oesz trt",
    4: "msd",
    5: "pkt",
    5.75: "npt",
    7: "ict wib",
    8: "awst hkt myt pht sgt wita",
    9: "jst kst wit",
    9.5: "acst",
    10: "aest chst",
    10.5: "acdt",
    11: "aedt",
    12: "nzst",
    13: "nzdt",
}
_HOURS_OF = {name: hours for hours, names in _BY_HOURS.items() for name in names.split()}
# Abbreviations with several meanings, and a region for each. Moscow has changed its offset.
_REGIONS_OF = {
    "ast": ("America/Halifax", "Asia/Riyadh"),
    "bst": ("Europe/London", "Asia/Dhaka"),
    "cdt": ("America/Chicago", "America/Havana"),
    "cst": ("America/Chicago", "Asia/Shanghai", "America/Havana"),
    "est": ("America/New_York",),
    "gst": ("Asia/Dubai", "Atlantic/South_Georgia"),
    "ist": ("Asia/Kolkata", "Europe/Dublin", "Asia/Jerusalem"),
    "msk": ("Europe/Moscow",),
    "pst": ("America/Los_Angeles", "Asia/Manila"),
    "sst": ("Pacific/Pago_Pago", "Asia/Singapore"),
}
# These nearly always mean their first region.
_HAVE_USUAL_MEANING = ("bst", "est", "msk", "pst")
# Zone rules are looked up between 1972 and 2100, where they have today's abbreviations.
_RULE_DAYS = (730, 47482)
_DAY_OF_2020 = 18262


def read_offset(text: str) -> int | None:
    """Seconds east of UTC, for a zone in lower case that has one meaning on every date."""
    if (name := _abbreviation(text)) in _HOURS_OF:
        return round(_HOURS_OF[name] * 3600)
    if not (found := _OFFSET.fullmatch(text)) or text.startswith(("[", "(")):
        return None
    hours, minutes, seconds = (int(part or 0) for part in found.groups()[1:])
    return (-1 if found[1] == "-" else 1) * (hours * 3600 + minutes * 60 + seconds)


def is_zone_name(text: str) -> bool:
    """Whether `from_named_zone` reads this zone."""
    return _abbreviation(text) in _REGIONS_OF or _region(text) is not None


def from_named_zone(column: pd.Series, ticks: Ints, rows: Bools, text: str, options: ParseOptions) -> Ints:
    """`ticks`, with those of `rows` moved to UTC from a region, or an abbreviation with several meanings."""
    name, region = _abbreviation(text), _region(text)
    if region is not None and name not in _REGIONS_OF:
        return to_utc(column, ticks, rows, replace(options, timezone=region))
    regions = _REGIONS_OF[name]
    days, places = np.unique(np.clip(ticks[rows] // DAY, *_RULE_DAYS), return_inverse=True)
    for zone in (region or options.timezone, *regions[: name in _HAVE_USUAL_MEANING]):
        offsets = [_meaning(name, zone_named(zone), day) for day in days.tolist()]
        if None not in offsets:
            break
    else:
        cause = (
            f"is not a time until its zone is known: {name.upper()} has several meanings. Set `timezone` to "
            f"a zone that uses it, like {' or '.join(map(repr, regions))}."
        )
        refuse_cells(column, rows, cause)
    if zone not in (region, options.timezone) and len(regions) > 1:
        options.notes.append(
            f"{name.upper()} in {column.name!r} is read as in {zone}. Set `timezone` if it means another "
            f"zone, like {regions[1]!r}."
        )
    moved = ticks.copy()
    moved[rows] -= np.array(offsets, dtype=np.int64)[places]
    return moved


def _meaning(name: str, zone: ZoneInfo, day: int) -> int | None:
    """The offset in microseconds that `zone` calls `name`: on that day, in another season, or in 2020."""
    for each in (day, day - 120, day + 120, day - 240, day + 240, _DAY_OF_2020, _DAY_OF_2020 + 182):
        noon = datetime(1970, 1, 1, 12) + timedelta(days=each)
        called, offset = (zone.tzname(noon) or "").lower(), zone.utcoffset(noon) or timedelta()
        # The time zone database has numbers, like +04, in place of many regions' abbreviations.
        unnamed = not called.isalpha() and any(
            ZoneInfo(region).tzname(noon) == called for region in _REGIONS_OF[name]
        )
        if called == name or unnamed:
            return offset // timedelta(microseconds=1)
    return None


def _abbreviation(text: str) -> str:
    """Oracle writes one after the region. After an offset, it says nothing more."""
    return text.rpartition(" ")[2].strip("()") if _region(text) or " " not in text else ""


def _region(text: str) -> str | None:
    return _regions().get(text.partition(" ")[0].strip("[]")) if "/" in text else None


@cache
def _regions() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}
