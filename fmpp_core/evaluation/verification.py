"""How an issued forecast turned out, as far as a later export shows.

Quick sequences show their answers first. So nothing is chosen by its answer: times are cut off at the later
export, and a range or a risk counts only if it fell due by then.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.evaluation.intervals import intervals, means
from fmpp_core.evaluation.issued import IssuedForecast
from fmpp_core.evaluation.suffix_scores import BRIER, COVERAGE, ERROR, QUANTILES
from fmpp_core.evaluation.suffix_targets import DEADLINE
from fmpp_core.events.clock import ROUNDING
from fmpp_core.events.log import EventLog
from fmpp_core.parsing.units import SLACK, convert
from fmpp_core.task.observations import Observations
from fmpp_core.task.suffixes import (
    TIME_TO_END,
    TIME_TO_NEXT,
    after_next,
    has_ends,
    time_to_end,
    time_to_outcome,
)
from fmpp_core.task.survival import SurvivalData

COLUMNS = ("target", "metric", "value", "low", "high", "expected", "sequences", "share_due")
# An export that lacks more of the sequences has probably dropped the finished ones.
_MIN_FOUND = 0.9
# An outcome that has no time limit is scored once this share of the sequences have shown it or ended.
_MIN_SETTLED = 0.95


@dataclass(frozen=True, eq=False)
class _Metric:
    """Each sequence's score, NaN if it does not count, and the score that the model expected for it."""

    target: str
    metric: str
    values: Floats
    expected: Floats
    share_due: float
    factor: float = 1.0


def verify(issued: IssuedForecast, log: EventLog) -> pd.DataFrame:
    """The `COLUMNS`, with errors in the log's unit. There are no rows if the log shows nothing new.

    `low` to `high` is a 95% interval. `expected` is the score that the model expected on these `sequences`.
    `share_due` is the share of the forecasts that had fallen due: a median time, or a deadline.
    """
    later = log.in_unit(issued.unit)
    rows, events = _matched(issued, later)
    figures = []
    if len(rows) and len(rows) >= _MIN_FOUND * len(issued.n_events):
        seen, clusters = Observations(later), later.clusters[later.sequence[events]]
        found = [*_times(issued, seen, rows, events, convert(1.0, issued.unit, log.unit))]
        for each in [*found, *_risks(issued, seen, rows, events)]:
            if (counts := ~np.isnan(each.values)).any():
                (interval,) = intervals(each.factor * each.values[counts, None], clusters[counts])
                expected = each.factor * means(each.expected[counts, None])[0]
                figures.append(
                    (
                        each.target,
                        each.metric,
                        *vars(interval).values(),
                        expected,
                        counts.sum(),
                        each.share_due,
                    )
                )
    return pd.DataFrame(figures, columns=list(COLUMNS))


def _matched(issued: IssuedForecast, log: EventLog) -> tuple[Ints, Ints]:
    """The forecast's rows whose last events are in `log`, and those events."""
    sequences = pd.Index(log.ids).get_indexer(issued.worklist["id"])
    rows = np.flatnonzero((sequences >= 0) & (np.diff(log.offsets)[sequences] >= issued.n_events))
    events = log.offsets[sequences[rows]] + issued.n_events[rows] - 1
    is_same = np.isclose(log.instants[events], issued.instants[rows], rtol=1e3 * ROUNDING, atol=0)
    return rows[is_same], events[is_same]


def _times(
    issued: IssuedForecast, seen: Observations, rows: Ints, events: Ints, factor: float
) -> Iterator[_Metric]:
    lengths = {"next": (TIME_TO_NEXT, replace(seen.waits, follow_up=seen.follow_up))}
    if has_ends(seen.log):
        lengths["end"] = TIME_TO_END, time_to_end(seen)
    for until in (each for each in lengths if each in issued.times):
        name, own = lengths[until][0], lengths[until][1].take(events)
        truth, watched = _since_forecast(issued, seen, rows, events, own)
        times = np.maximum(issued.times[until][rows] - np.nan_to_num(issued.elapsed[rows])[:, None], 0)
        low, median, high = (times[:, [place]] for place in range(len(QUANTILES)))
        # The truth is scored like each of the times that the model held possible.
        answers, limit = np.column_stack([truth, times[:, len(QUANTILES) :]]), watched[:, None]
        with np.errstate(invalid="ignore"):
            errors = np.abs(np.minimum(answers, limit) - np.minimum(median, limit))
        errors = np.where(np.isfinite(errors) & (limit > 0), errors, np.nan)
        covered = np.where(high < limit, (low <= answers * SLACK) & (answers <= high * SLACK), np.nan)
        due = float((median < limit).mean())
        yield _Metric(name, ERROR, errors[:, 0], means(errors[:, 1:].T), due, factor)
        yield _Metric(
            name, COVERAGE, covered[:, 0], covered[:, 1:].mean(axis=1), float((high < limit).mean())
        )


def _since_forecast(
    issued: IssuedForecast, seen: Observations, rows: Ints, events: Ints, lengths: SurvivalData
) -> tuple[Floats, Floats]:
    """Each time from the forecast on, infinite if it has not come; and how long it was watched for.

    A log that does not say when it was exported shows only the times that have come.
    """
    elapsed, has_come = np.nan_to_num(issued.elapsed[rows]), ~np.isnan(lengths.length)
    truth = np.where(has_come, np.maximum(lengths.length - elapsed, 0), np.inf)
    if not seen.is_censored:
        is_new = seen.log.offsets[seen.log.sequence[events] + 1] > events + 1
        return truth, np.where(has_come & is_new, np.inf, 0.0)
    watched = lengths.follow_up - elapsed
    return truth, np.where(watched > 1e3 * ROUNDING * abs(seen.censoring_time), watched, 0.0)


def _risks(issued: IssuedForecast, seen: Observations, rows: Ints, events: Ints) -> Iterator[_Metric]:
    if not seen.is_censored:
        return
    elapsed = np.nan_to_num(issued.elapsed[rows])
    if issued.left is not None and has_ends(seen.log):
        truth, watched = _since_forecast(issued, seen, rows, events, time_to_end(seen).take(events))
        left = issued.left[rows] - elapsed
        is_due = (left > 0) & (left <= watched)
        risks, share = (
            issued.worklist["deadline_risk"].to_numpy()[rows],
            is_due.sum() / max((left > 0).sum(), 1),
        )
        yield _brier(DEADLINE, risks, truth > left * SLACK, is_due, share)
    for outcome in issued.outcomes:
        try:
            lengths, occurred = time_to_outcome(seen, outcome)
        except InputError:  # Its marker has left the project.
            continue
        truth, watched = _since_forecast(issued, seen, rows, events, after_next(seen, lengths).take(events))
        within = outcome.within or np.inf
        came = np.append(occurred, False)[events + 1] & np.isfinite(truth) & (truth <= within * SLACK)
        is_known = (np.isfinite(truth) | seen.is_end[events] | (within <= watched)) & (watched > 0)
        if is_known.mean() >= _MIN_SETTLED:
            risks = issued.worklist[f"risk_{outcome.name}"].to_numpy()[rows]
            yield _brier(f"outcome {outcome.name}", risks, came, is_known, is_known.mean())


def _brier(target: str, risks: Floats, truth: Bools, counts: Bools, share_due: float) -> _Metric:
    return _Metric(
        target, BRIER, np.where(counts, (risks - truth) ** 2, np.nan), risks * (1 - risks), share_due
    )
