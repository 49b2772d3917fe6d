"""The figures on all running cases together: completions and occupancy, period by period."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats, Ints
from fmpp_core.events.log import END, EventLog
from fmpp_core.parsing.units import convert
from fmpp_core.prediction.completions import finished_by
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.simulation import counts_over_time
from fmpp_core.prediction.worklist import Worklist
from fmpp_pipeline.forecast_page.periods import Periods

# These bound the work. Beyond them, a sample stands for all the running cases.
MAX_COMPLETIONS, MAX_FUTURES, MAX_HISTORY_EVENTS, MAX_STEPS = 2000, 2000, 20_000, 40
_MIN_FUTURES, _MAX_DRAWS, _SHOWN_VALUES = 200, 500, 7
_OTHER_VALUES = "(other values)"


@dataclass(frozen=True, eq=False)
class Completions:
    """The expected number that are over `already`, and that finish in each period, from `n_used` cases."""

    already: float
    expected: Floats
    n_used: int


@dataclass(frozen=True, eq=False)
class Occupancy:
    """`counts` has a table for each marker: a row for now and each period's end, and a column per value."""

    counts: dict[str, pd.DataFrame]
    n_used: int
    share_stopped_short: float

    def as_json(self) -> list[dict[str, Any]]:
        return [
            {"values": list(table.columns), "counts": table.T.round(3).to_numpy().tolist()}
            for table in self.counts.values()
        ]


def horizon_of(log: EventLog, worklist: Worklist) -> float:
    """How far to look ahead: until most cases are likely over, or else for a few events."""
    table, gaps = worklist.table, np.diff(log.time)[~log.is_last[:-1]]
    found = [
        table["until_end_high"].quantile(0.75) if "until_end_high" in table else 0,
        table["until_next_high"].median() if "until_next_high" in table else 0,
        3 * gaps.mean() if len(gaps) else 0,
    ]
    return min(next((float(each) for each in found if each > 0), 1.0), convert(40, "years", log.unit))


def expected_completions(context: ForecastContext, order: Ints, periods: Periods) -> Completions:
    rows = _spread(order, MAX_COMPLETIONS)
    total = finished_by(context.take(rows), np.append(0, periods.ends)).sum(axis=0) * len(order) / len(rows)
    return Completions(float(total[0]), np.diff(total), len(rows))


def expected_occupancy(context: ForecastContext, order: Ints, periods: Periods, seed: int) -> Occupancy:
    log = context.log
    futures = int(np.clip(MAX_HISTORY_EVENTS * log.n_sequences / log.n_events, _MIN_FUTURES, MAX_FUTURES))
    # Sorted by their current value, the cases of a sample hold each value in its true share.
    rows = _spread(order[np.argsort(log.markers[0].codes[log.last_events][order], kind="stable")], futures)
    draws, horizons = min(futures // len(rows), _MAX_DRAWS), np.append(0, periods.ends)
    table, stopped_short = counts_over_time(
        context.take(rows), horizons, draws, seed, MAX_STEPS, ends_are_over=True
    )
    counts = {
        marker.name: _commonest(table[table["marker"] == marker.name], horizons) * len(order) / len(rows)
        for marker in log.markers
    }
    return Occupancy(counts, len(rows), stopped_short / (draws * len(rows)))


def _spread(rows: Ints, size: int) -> Ints:
    """A systematic sample, which is stratified by whatever the rows are sorted by."""
    return rows if len(rows) <= size else rows[((np.arange(size) + 0.5) * len(rows) / size).astype(int)]


def _commonest(table: pd.DataFrame, horizons: Floats) -> pd.DataFrame:
    # Two periods end together where the clocks skip an hour.
    wide = table.pivot_table("expected", "horizon", "value", "first", fill_value=0).loc[horizons]
    wide = wide.drop(columns=END, errors="ignore")
    wide = wide[wide.max().sort_values(ascending=False, kind="stable").index]
    if wide.shape[1] <= _SHOWN_VALUES + 1:
        return wide
    others = wide.iloc[:, _SHOWN_VALUES:].sum(axis=1).rename(_OTHER_VALUES)
    return pd.concat([wide.iloc[:, :_SHOWN_VALUES], others], axis=1)
