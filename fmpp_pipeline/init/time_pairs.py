"""Finding a date and a time of day that stand in two columns."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats, Ints
from fmpp_core.events.time_of_day import clock_cells, date_cells, digits_of
from fmpp_core.parsing.cells import TEXT, ParseOptions, filled_cells
from fmpp_core.parsing.dates import split_dates
from fmpp_pipeline.init import keywords
from fmpp_pipeline.init.columns import ColumnKind, ColumnSummary

_SAMPLE = 500
_MIN_SHARE = 0.9
_STEPS_TO_JUDGE = 10
_VALUES_TO_JUDGE = 20
# Parts of names, which may be run together as in SAP's UDATE and UTIME, or ERDAT and ERZET.
_DATE = re.compile(r"datum|date|data|dat|fecha|day|tag|jour|dt")
_TIME = re.compile(r"uhrzeit|uzeit|zeit|time|tijd|tid|heure|hour(?!s)|hora|clock|(?:ora|tim|zet|uhr|tm)$")
_LENGTH = keywords.DURATION | keywords.UNITS | {"spent", "taken", "total", "dauer", "wait", "waiting"}


def find_pairs(frame: pd.DataFrame, columns: Sequence[ColumnSummary], sequence: Ints) -> list[list[str]]:
    """Each column of times of day, after the column of dates that goes with it."""
    dates = [each for each in columns if holds_dates_alone(frame, each)]
    places = {name: place for place, name in enumerate(frame.columns)}
    pairs = []
    for clock in (each for each in columns if dates and each not in dates and not each.name_has(_LENGTH)):
        if _seconds(_sample(frame[clock.name], clock), clock) is None:
            continue
        # Of dates with equal names, the nearest; and of two as near, the one before.
        date = min(
            dates,
            key=lambda each: (not _match(each, clock), abs(places[clock.name] - places[each.name] - 0.25)),
        )
        if _match(date, clock) or _orders_each_day(frame, date, clock, sequence):
            pairs.append([date.name, clock.name])
    return pairs


def holds_dates_alone(frame: pd.DataFrame, column: ColumnSummary) -> bool:
    """Whether the cells are dates without times. They may be like 20240331, or a spreadsheet's serials."""
    if column.kind not in (ColumnKind.DATES, ColumnKind.NUMBERS):
        return False
    sample = _sample(frame[column.name], column)
    if column.kind is ColumnKind.NUMBERS:
        serial = r"|[345]\d{4}" if _DATE.search(column.name.lower()) else ""
        if (
            _texts(sample).str.fullmatch(rf"(?:(?:19|20)\d{{6}}|0+|99991231{serial})(?:\.0)?").mean()
            < _MIN_SHARE
        ):
            return False
    cells = date_cells(sample, ParseOptions()).drop_null()
    texts = pd.Series(cells, dtype=TEXT)
    are_real = ~texts.str.startswith("0000").to_numpy(dtype=bool)
    if texts.str.contains(r"\d:\d\d").any() or not are_real.any():
        return False
    return (
        column.kind is ColumnKind.DATES or split_dates(sample, cells).readable[are_real].mean() >= _MIN_SHARE
    )


def _sample(cells: pd.Series, column: ColumnSummary) -> pd.Series:
    """Some distinct cells."""
    codes, rows = np.unique(column.codes, return_index=True)
    rows = rows[codes >= 0]
    return cells.iloc[rows[:: max(1, len(rows) // _SAMPLE)]]


def _texts(cells: pd.Series) -> pd.Series:
    return pd.Series(filled_cells(cells, ParseOptions()), dtype=TEXT).dropna()


def _seconds(cells: pd.Series, column: ColumnSummary) -> Floats | None:
    """Each cell as seconds since midnight, if nearly all are times of day."""
    texts, digits = _texts(cells), digits_of(cells)
    # A spreadsheet or a database puts its zero date before a time alone.
    on_zero_date = texts.str.contains(r"1899|190[04]|1970|0001|1753|^\d\d?[:.]\d\d(?:[:.]\d\d)?(?: |$)")
    if column.kind is ColumnKind.DATES and not on_zero_date.all():
        return None
    is_telling = digits == 6 and column.distinct >= _VALUES_TO_JUDGE
    if column.kind is ColumnKind.NUMBERS and not (is_telling or _TIME.search(column.name.lower())):
        return None
    clocks = pd.Series(clock_cells(cells, digits or 6, ParseOptions()), dtype=TEXT)
    parts = clocks.str.extract(r"(?i)^([01]?\d|2[0-4]):([0-5]\d)(?::([0-5]\d)[.,\d]*)?(?![:\d]) *([ap]\.?m)?")
    if not len(texts) or parts[0].notna().sum() < (1 if digits else _MIN_SHARE) * len(texts):
        return None
    hour, minute, second = (parts[place].astype(float).to_numpy() for place in range(3))
    half = parts[3].fillna("").str[:1].str.lower().to_numpy(dtype=object)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    seconds: Floats = 3600 * hour + 60 * minute + np.nan_to_num(second)
    return seconds


def _match(date: ColumnSummary, clock: ColumnSummary) -> bool:
    """Whether the names are like `Start date` and `Start time`, or like `Date` and `Start time`."""
    if not _TIME.search(clock.name.lower()):
        return False
    own, other = (
        re.sub(r"[\W_]|\bof\b", "", pattern.sub("", re.sub(r"(?<=time).of.day", "", each.name.lower())))
        for pattern, each in ((_DATE, date), (_TIME, clock))
    )
    return other in (own, "") or (not own and other in keywords.START | keywords.COMPLETION)


def _orders_each_day(frame: pd.DataFrame, date: ColumnSummary, clock: ColumnSummary, sequence: Ints) -> bool:
    """Whether a sequence's rows of one date are in order of `clock`, which those of a duration are not."""
    if (seconds := _seconds(frame[clock.name], clock)) is None:
        return False
    rows = np.argsort(sequence, kind="stable")
    is_same_day = (np.diff(sequence[rows]) == 0) & (np.diff(date.codes[rows]) == 0)
    steps = np.diff(seconds[rows])[is_same_day]
    up, down = int((steps > 0).sum()), int((steps < 0).sum())
    if up + down < _STEPS_TO_JUDGE:
        return clock.name_has(keywords.START) or clock.words in (["at"], ["timestamp"])
    return max(up, down) >= _MIN_SHARE * (up + down)
