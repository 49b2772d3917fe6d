"""The stay and the wait as binary targets: does the time end here, having come this far?"""

from dataclasses import dataclass, replace

import numpy as np

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.model.time_grid import TimeGrid
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.task.examples import Task
from fmpp_core.task.observations import Observations
from fmpp_core.task.survival import SurvivalData
from fmpp_core.training.grids import choose_edges, fine_grid

# Going quiet counts as seen once in the training events, or once in this many if they are fewer.
_MIN_EVENTS = 1000


@dataclass(frozen=True, eq=False)
class TimeTargets:
    """One time's grid, and per event: its `lengths`, and the targets that come before its intervals."""

    grid: TimeGrid
    lengths: SurvivalData
    first_targets: Ints

    def by_interval(self, events: Ints) -> Ints:
        """With one plain hazard per fitted interval, whose `widths` follow."""
        intervals = self.lengths.take(events).hazard_targets(self.grid.edges[: self.grid.n_fitted])
        return np.hstack([self.first_targets[events], intervals])

    @property
    def widths(self) -> Floats:
        widths = (self.grid.edges - self.grid.starts)[: self.grid.n_fitted]
        return np.append(np.zeros(self.first_targets.shape[1]), widths)

    @property
    def n_coarse(self) -> int:
        """How many hazards come before those of the inner intervals."""
        return self.first_targets.shape[1] + len(self.grid.splits)

    def at(self, events: Ints) -> Ints:
        """In `TimeGrid`'s order. An inner interval's target is given that the time ends in its block."""
        grid, lengths = self.grid, self.lengths.take(events)
        blocks = lengths.hazard_targets(grid.edges[list(grid.splits)])
        inner = lengths.hazard_targets(grid.edges[: grid.n_fitted])[:, grid.inner]
        in_block = np.column_stack([blocks == 1, np.ones(len(events), dtype=bool)])[
            :, np.searchsorted(grid.splits, grid.inner)
        ]
        return np.hstack([self.first_targets[events], blocks, np.where(in_block, inner, UNKNOWN)])

    def logits(self, by_interval: Floats) -> Floats:
        """From the logits of `by_interval`'s hazards to those of `at`'s."""
        first, intervals = np.hsplit(by_interval, [self.first_targets.shape[1]])
        return np.hstack([first, self.grid.logits(np.logaddexp(0, intervals))])

    @property
    def is_proportional(self) -> Bools:
        """Which of `at`'s hazards move with a time's rate. Those within a closed block hardly do."""
        grid = self.grid
        inner = (grid.inner > max(grid.splits, default=-1)) & (grid.edges[grid.inner] > 0)
        return np.concatenate(
            [np.zeros(self.first_targets.shape[1], dtype=bool), grid.edges[list(grid.splits)] > 0, inner]
        )


def time_targets(task: Task, events: Ints) -> list[TimeTargets]:
    """Those of the stay, and of the wait if it is separate. The grid comes from the training `events`."""
    seen = task.observed
    parts = (
        [(seen.stays, {}), _separate_waits(seen)]
        if seen.has_separate_waits
        else [(seen.stays, _end_target(seen))]
    )
    limit = None if seen.has_separate_waits else seen.idle_limit
    training = [lengths.take(events) for lengths, _ in parts]
    edges = choose_edges(SurvivalData.concatenate(*training), task.bins, task.time_scale, limit)
    found: list[TimeTargets] = []
    for (lengths, first), own in zip(parts, training, strict=True):
        grid = fine_grid(own, edges, replace(task.bins, edges=()) if found else task.bins, task.time_scale)
        grid = replace(grid, has_end="end" in first, has_stay_end="stay end" in first)
        if len(found) == len(parts) - 1 and seen.can_end and not grid.has_end:
            grid = replace(
                grid,
                never="plateau" if limit is None else "always",
                idle_limit=seen.idle_limit,
                min_never=1 / max(len(events), _MIN_EVENTS),
            )
        columns = np.array(list(first.values()), dtype=np.int8).reshape(len(first), task.log.n_events)
        if found and not seen.has_overlaps:
            # No event comes during a stay, so the wait is at risk only from the stay's interval on.
            lengths = replace(lengths, entry=np.append(grid.starts, 0.0)[grid.assign(seen.stays.length)])
        found.append(TimeTargets(grid, lengths, columns.T))
    return found


def _end_target(seen: Observations) -> dict[str, Ints]:
    """A closed log shows at once whether an event is the last."""
    if not seen.log.closed or seen.is_censored:
        return {}
    return {"end": _target(seen.is_end, (seen.is_end | seen.is_followed) & (seen.entry == 0))}


def _separate_waits(seen: Observations) -> tuple[SurvivalData, dict[str, Ints]]:
    """The wait is given the stay's length, so it is learned only from the stays that were seen to end.

    An event that has no stay at all, like a discharge, counts too.
    """
    stays, waits, first = seen.stays, seen.waits, {}
    usable = ~stays.is_censored & (seen.entry <= np.nan_to_num(stays.length))
    # An end that takes an idle time to show is a censored wait, so that recent events count too.
    if seen.is_end.any() and seen.idle_limit is None:
        usable &= seen.is_end | seen.is_followed
        first["end"] = _target(seen.is_end, usable)
        usable &= ~seen.is_end
    usable &= ~np.isnan(waits.exit)
    at_stay_end = seen.comes_at_stay_end & seen.is_followed
    if (usable & at_stay_end).any():
        first["stay end"] = _target(at_stay_end, usable)
    return replace(waits.only(usable & ~at_stay_end), entry=np.zeros(len(usable))), first


def _target(is_true: Bools, is_known: Bools) -> Ints:
    return np.where(is_known, is_true, UNKNOWN)
