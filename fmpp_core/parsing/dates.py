"""Written dates and times. pandas and dateutil guess cell by cell; here the whole column decides."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.parsing.cells import ParseOptions, first_cell, flags, refuse_cells
from fmpp_core.parsing.days import Day, read_days
from fmpp_core.parsing.minutes import MASK_MINUTE, MASK_SECOND, mask_minutes
from fmpp_core.parsing.months import LANGUAGE_OF_ZONE
from fmpp_core.parsing.styles import in_plain_style
from fmpp_core.parsing.zone_names import is_zone_name, read_offset
from fmpp_core.parsing.zones import DAY

_TIME = (
    r"^(?P<date>.*?)(?:(?:t|,? +(?:at |- )?|[_:])(?P<hour>\d\d?):(?P<minute>\d\d)"
    r"(?::(?P<second>\d\d)?(?:[.,](?P<fraction>\d{1,6})\d*)?)? *(?:(?P<half>[ap])\.?m\.?)? *(?P<zone>.*))?$"
)


@dataclass(frozen=True, eq=False)
class Dates:
    """A column's cells in parts. The days are NaN where that order of day and month gives no date.

    `clock` is in microseconds from midnight, less the offset where a cell is `zoned`. `named_zones`
    has the rows of each zone whose offset depends on the date or on `timezone`, and is not yet taken off.
    """

    column: pd.Series
    known: Bools
    day_first: Floats
    month_first: Floats
    clock: Ints
    zoned: Bools
    short_year: Bools
    unclear_month: Bools
    named_zones: dict[str, Bools]

    @property
    def readable(self) -> Bools:
        return ~(np.isnan(self.day_first) & np.isnan(self.month_first))

    def ticks(self, day_first: bool) -> Ints:
        """Microseconds since 1970: in UTC where `zoned`, and otherwise as the local clock shows."""
        days = self.day_first if day_first else self.month_first
        cause = f"is no date with the {'day' if day_first else 'month'} first. Correct it, or `day_first`."
        refuse_cells(self.column, self.known & np.isnan(days), cause)
        return np.nan_to_num(days).astype(np.int64) * DAY + self.clock


def split_dates(column: pd.Series, cells: pa.Array, timezone: str = "UTC") -> Dates:
    masked, is_masked, rest = mask_minutes(cells)
    distinct = masked.filter(is_masked).dictionary_encode()
    trial, came_back = _split(column, distinct.dictionary, timezone)
    # Where the mask did not come back as the clock's minutes and seconds, the cell is parsed as written.
    is_masked[is_masked] = (trial.readable & came_back)[distinct.indices.to_numpy()]
    distinct = pc.if_else(is_masked, masked, cells.fill_null("").cast(masked.type)).dictionary_encode()
    dates, codes = _split(column, distinct.dictionary, timezone)[0], distinct.indices.to_numpy()
    return Dates(
        column,
        flags(cells.is_valid()),
        dates.day_first[codes],
        dates.month_first[codes],
        dates.clock[codes] + is_masked * rest,
        dates.zoned[codes],
        dates.short_year[codes],
        dates.unclear_month[codes],
        {zone: rows[codes] for zone, rows in dates.named_zones.items()},
    )


def _split(column: pd.Series, cells: pa.Array, timezone: str) -> tuple[Dates, Bools]:
    """The parts of `cells`, and which of them have the mask's minute and second."""
    found = pc.extract_regex(in_plain_style(cells), _TIME)
    parts = {each.name: part.fill_null("") for each, part in zip(found.type, found.flatten(), strict=True)}
    dates, zones = parts["date"].dictionary_encode(), parts["zone"].dictionary_encode()
    days = np.array(read_days(dates.dictionary.to_pylist(), timezone), dtype=float)
    days = days.reshape(-1, len(Day._fields))[dates.indices.to_numpy()]
    offsets, named = _offsets(zones)

    hour, minute, second = (_whole(parts[name]) for name in ("hour", "minute", "second"))
    micro = _whole(pc.utf8_rpad(parts["fraction"], 6, "0"))
    halved, afternoon = flags(pc.not_equal(parts["half"], "")), flags(pc.equal(parts["half"], "p"))
    # 24:00 is the end of a day, and a leap second is the sixtieth.
    on_clock = (minute < 60) & (second <= 60) & ((hour < 24) | (hour == 24) & (minute + second + micro == 0))
    days[~on_clock | (halved & (hour > 12)) | np.isnan(offsets), :2] = np.nan
    hour = np.where(halved, hour % 12 + 12 * afternoon, hour)
    seconds = hour * 3600 + minute * 60 + second - np.nan_to_num(offsets).astype(np.int64)
    known, zoned = flags(cells.is_valid()), flags(pc.not_equal(parts["zone"], ""))
    clock, short_year, unclear_month = seconds * 10**6 + micro, days[:, 2] == 1, days[:, 3] == 1
    split = Dates(column, known, days[:, 0], days[:, 1], clock, zoned, short_year, unclear_month, named)
    return split, (minute == MASK_MINUTE) & (second == MASK_SECOND)


def settle_day_first(columns: Sequence[Dates], options: ParseOptions) -> bool:
    """Whether the day comes before the month, by the setting or else by every cell of these columns."""
    proofs: dict[bool, str] = {}
    for dates in columns:
        cause = (
            "is not a time. Write it like 2024-03-31 14:05:00+01:00, or as a number; or describe it "
            'like `time_format = "%y-%m-%d %H.%M"`.'
        )
        refuse_cells(dates.column, dates.known & ~dates.readable, cause)
        cause = (
            "names a month that differs between Croatian and Czech or Polish, and no other row shows the "
            f"language. Set `timezone` to {' or '.join(map(repr, LANGUAGE_OF_ZONE))}."
        )
        refuse_cells(dates.column, dates.unclear_month, cause)
        if dates.short_year.any():
            options.notes.append(
                f"Years in {dates.column.name!r} have two digits. They are taken to end the date and to "
                "lie in 1969 to 2068; `time_format` can say otherwise."
            )
        for day_first, other_way in ((True, dates.month_first), (False, dates.day_first)):
            if (only := dates.known & np.isnan(other_way)).any():
                proofs.setdefault(day_first, first_cell(dates.column, only))
    if options.day_first is not None:
        return options.day_first
    if len(proofs) == 2:
        raise InputError(
            f"Row {proofs[True]} has the day first, and row {proofs[False]} has the month first. "
            "Write them all one way."
        )
    for dates in () if proofs else columns:
        cause = (
            "may have the day or the month first, and no other row shows which. "
            "Set `day_first = true` or `day_first = false`."
        )
        refuse_cells(dates.column, dates.known & (dates.day_first != dates.month_first), cause)
    return True in proofs


def _offsets(zones: pa.DictionaryArray) -> tuple[Floats, dict[str, Bools]]:
    """Each cell's seconds east of UTC, NaN if it has no zone that is known; and `Dates.named_zones`."""
    texts, codes = zones.dictionary.to_pylist(), zones.indices.to_numpy()
    offsets = np.array([read_offset(text) for text in texts], dtype=float)
    named = [code for code in np.flatnonzero(np.isnan(offsets)) if is_zone_name(texts[code])]
    offsets[named] = 0
    return offsets[codes], {texts[code]: codes == code for code in named}


def _whole(digits: pa.Array) -> Ints:
    numbers: Ints = pc.utf8_lpad(digits, 1, "0").cast(pa.int64()).to_numpy()
    return numbers
