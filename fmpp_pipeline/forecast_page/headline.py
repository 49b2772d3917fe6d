"""The few numbers at the top of the page."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fmpp_core.parsing.units import SLACK, in_words
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.task.outcomes import Outcome
from fmpp_pipeline.forecast_page.outlook import Completions
from fmpp_pipeline.forecast_page.periods import Periods

_MAX_OUTCOMES, _FIRST_PERIODS = 2, {"days": 7, "hours": 8, "weeks": 4}


@dataclass(frozen=True)
class Tile:
    """With a `group` of `deadline_groups`, it lists those cases."""

    number: str
    title: str
    note: str
    group: str = ""


def deadline_groups(table: pd.DataFrame, deadline: float | None) -> np.ndarray | None:
    """For each row: "past" its deadline, "likely" to miss it, or "safe"."""
    if deadline is None or "deadline_risk" not in table:
        return None
    # A case that may have ended quietly before its deadline is not known to be late.
    is_likely = table["deadline_risk"].to_numpy() >= 0.5
    is_past = is_likely & (table["age"].to_numpy() > deadline * SLACK)
    return np.select([is_past, is_likely], ["past", "likely"], "safe")


def tiles_of(
    table: pd.DataFrame,
    context: ForecastContext,
    deadline: float | None,
    outcomes: list[Outcome],
    periods: Periods,
    completions: Completions | None,
) -> list[Tile]:
    log, unit, cases = context.log, context.unit, "cases" if len(table) > 1 else "case"
    if log.closed or not (log.ends or log.ends_after):
        tiles = [Tile(f"{len(table):,}", cases, "the log does not say which are over")]
    else:
        tiles = [Tile(f"{len(table):,}", f"running {cases}", "at this forecast")]
    if (groups := deadline_groups(table, deadline)) is not None and deadline is not None:
        past, likely = (int((groups == each).sum()) for each in ("past", "likely"))
        tiles += [
            Tile(f"{likely:,}", "likely to miss the deadline", "50% risk or more, time left", "likely"),
            Tile(f"{past:,}", "past the deadline", f"{in_words(deadline, unit)} from the start", "past"),
        ]
    for outcome in [each for each in outcomes if f"risk_{each.name}" in table][:_MAX_OUTCOMES]:
        when = "from now on" if outcome.within is None else f"within {in_words(outcome.within, unit)}"
        tiles.append(
            Tile(about(table[f"risk_{outcome.name}"].sum()), f"expected to reach “{outcome.name}”", when)
        )
    if completions is not None:
        count = _FIRST_PERIODS.get(periods.unit, 3) if periods.size == 1 else 3
        tiles.append(
            Tile(about(completions.expected[:count].sum()), "expected to finish", _until(periods, count))
        )
    return tiles


def about(number: float) -> str:
    return f"{number:,.0f}" if number >= 0.95 or number < 0.05 else f"{number:.1f}"


def _until(periods: Periods, count: int) -> str:
    if periods.dates is None:
        return f"within {count * periods.size:g} {periods.unit}"
    if periods.unit == "hours":
        return f"by {periods.dates[count]:%H:%M}"
    last = periods.dates[count] - pd.Timedelta(days=1)
    return f"by the end of {last.day} {last.month_name()[:3]} {last.year}"
