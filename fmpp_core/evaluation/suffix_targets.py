"""What forecasts of times, deadlines and outcomes are scored against, weighted for censoring."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.parsing.units import SLACK
from fmpp_core.task.examples import Task
from fmpp_core.task.observations import HORIZON_SHARE
from fmpp_core.task.outcomes import Outcome
from fmpp_core.task.suffixes import (
    TIME_TO_END,
    TIME_TO_NEXT,
    after_next,
    has_ends,
    time_to_end,
    time_to_outcome,
)
from fmpp_core.task.survival import SurvivalData, inverse_censoring_weights

DEADLINE = "deadline"


@dataclass(frozen=True, eq=False)
class SuffixTarget:
    """The `truth` of the `examples` for which it is known, each forecast just after its event.

    Times are cut off at `horizon`, and an outcome counts only within it. Unless `given_event`, a time is that
    long where no event comes. `limit` is the deadline, or the outcome's `within`.
    """

    name: str
    kind: Literal["next", "end", "deadline", "outcome"]
    examples: Ints
    clusters: Ints
    truth: Floats
    weights: Floats
    horizon: float = np.inf
    limit: float | None = None
    given_event: bool = True
    outcome: Outcome | None = None

    @property
    def is_time(self) -> bool:
        return self.kind in ("next", "end")

    def take(self, rows: Ints | Bools) -> "SuffixTarget":
        return replace(
            self,
            examples=self.examples[rows],
            clusters=self.clusters[rows],
            truth=self.truth[rows],
            weights=self.weights[rows],
        )


def suffix_targets(
    task: Task, rows: Ints, outcomes: Sequence[Outcome], deadline: float | None
) -> list[SuffixTarget]:
    """Those that the log can show, for the examples `rows`. A final event is no example of any."""
    seen = task.observed
    events = task.events[rows]
    rows = rows[~seen.is_final[events] & (seen.entry[events] == 0) & (seen.follow_up[events] >= 0)]
    found = [_next(task, rows)]
    if has_ends(task.log):
        found.append(_end(task, rows))
        found += [] if deadline is None else [_deadline(task, rows, deadline)]
    return found + [_outcome(task, rows, each) for each in outcomes if task.log.learns_from_last]


def median_length(task: Task) -> float | None:
    """The Kaplan–Meier median of the sequences' lengths, if half of them were seen to end."""
    if not has_ends(task.log):
        return None
    first = task.log.offsets[:-1]
    times, mass = time_to_end(task.observed).take(first[task.observed.entry[first] == 0]).kaplan_meier()
    half = np.searchsorted(np.cumsum(mass), 0.5 / SLACK)
    return float(times[half]) if half < len(times) and times[half] > 0 else None


def _next(task: Task, rows: Ints) -> SuffixTarget:
    seen, events = task.observed, task.events[rows]
    waits, horizon = seen.waits.take(events), task.horizon_of(rows)
    if np.isinf(horizon):
        # Ends show here. They count for the weights, and are then left out.
        known_at = np.where(seen.is_end[events], seen.end_time[events], waits.length)
        waits = SurvivalData(
            known_at, waits.is_censored & ~seen.is_end[events], seen.follow_up[events], waits.entry
        )
    else:
        waits = replace(waits, follow_up=seen.follow_up[events])
    truth, weights = _restricted(waits, horizon)
    weights[seen.is_end[events] & np.isinf(horizon)] = 0
    return _known(
        task, rows, TIME_TO_NEXT, "next", truth, weights, horizon=horizon, given_event=bool(np.isinf(horizon))
    )


def _end(task: Task, rows: Ints) -> SuffixTarget:
    lengths = after_next(task.observed, time_to_end(task.observed)).take(task.events[rows])
    horizon, is_quiet_an_end = _horizon(task, lengths), task.log.closed or task.log.ends_after is not None
    return _known(
        task,
        rows,
        TIME_TO_END,
        "end",
        *_restricted(lengths, horizon),
        horizon=horizon,
        given_event=is_quiet_an_end,
    )


def _deadline(task: Task, rows: Ints, deadline: float) -> SuffixTarget:
    """Only examples before the deadline count, and those that lie near enough to it to be watched."""
    lengths, left = (
        time_to_end(task.observed).take(task.events[rows]),
        deadline - task.log.time[task.events[rows]],
    )
    counts = (left > 0) & (left <= _horizon(task, lengths))
    lengths, left = lengths.take(counts), left[counts]
    weights = _restricted(lengths, left)[1]
    return _known(
        task,
        rows[counts],
        DEADLINE,
        "deadline",
        1.0 * ~(lengths.length <= left * SLACK),
        weights,
        limit=deadline,
    )


def _outcome(task: Task, rows: Ints, outcome: Outcome) -> SuffixTarget:
    seen, events = task.observed, task.events[rows]
    lengths, occurred = time_to_outcome(seen, outcome)
    lengths = after_next(seen, lengths).take(events)
    lengths = replace(lengths, length=np.where(seen.is_end[events], seen.end_time[events], lengths.length))
    horizon = _horizon(task, lengths)
    within = min(horizon, outcome.within or np.inf)
    occurred = (
        np.append(occurred, False)[events + 1] & seen.is_followed[events] & (lengths.length <= within * SLACK)
    )
    return _known(
        task,
        rows,
        f"outcome {outcome.name}",
        "outcome",
        1.0 * occurred,
        _restricted(lengths, within)[1],
        horizon=horizon if horizon == within else np.inf,
        limit=outcome.within,
        outcome=outcome,
    )


def _horizon(task: Task, lengths: SurvivalData) -> float:
    """How long a fair share of the rows were watched."""
    follow_up = lengths.follow_up[lengths.follow_up >= 0]
    if not task.observed.is_censored or not len(follow_up):
        return np.inf
    return float(np.quantile(follow_up, 1 - HORIZON_SHARE, method="lower"))


def _restricted(lengths: SurvivalData, horizon: Floats | float) -> tuple[Floats, Floats]:
    """Each length cut off at the horizon, and its weight, which is 0 where that is not known."""
    outlasts = lengths.is_censored & (lengths.follow_up >= horizon)
    times = np.where(outlasts, horizon, np.minimum(lengths.length, horizon))
    return times, inverse_censoring_weights(
        replace(lengths, length=times, is_censored=lengths.is_censored & ~outlasts)
    )


def _known(
    task: Task, rows: Ints, name: str, kind: Any, truth: Floats, weights: Floats, **settings: Any
) -> SuffixTarget:
    return SuffixTarget(name, kind, rows, task.clusters[rows], truth, weights, **settings).take(weights > 0)
