"""Sums of past events' one-hot markers. There is one column per value of each marker, in order."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.features.stacking import SingleEntries, as_matrix, stack_columns
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.task.examples import Task


def exponential_sums(task: Task, events: Ints, width: float) -> csr_array:
    """Σ b_j exp(−age / width) at each of the ascending `events`. Ages and widths are in time scales."""
    return _kernel_sums(task, events, width, gaussian=False)


def gaussian_sums(task: Task, events: Ints, width: float) -> csr_array:
    """Σ b_j exp(−(age / width)²)."""
    return _kernel_sums(task, events, width, gaussian=True)


def counts(task: Task, events: Ints, width: float) -> csr_array:
    """Σ b_j, whatever the width."""
    return _kernel_sums(task, events, np.inf, gaussian=False)


def current_markers(task: Task, events: Ints, width: float) -> csr_array:
    """b_i alone, whatever the width. The current stay has not ended, so it has no bin."""
    *markers, stays = task.markers
    parts = [SingleEntries(len(each.values), each.codes[events].astype(np.int32)) for each in markers]
    parts.append(SingleEntries(len(stays.values), np.full(len(events), UNKNOWN, dtype=np.int32)))
    return stack_columns(parts, len(events), np.float64)


@dataclass(frozen=True, eq=False)
class History:
    """A log's one-hot entries in the order that they become known, to be summed under any kernel.

    The fields are the first arguments of `walk_history`, with times in time scales.
    """

    offsets: Ints
    time: Floats
    wanted: Bools
    entry_offsets: Ints
    entry_time: Floats
    entry_column: Ints
    n_columns: int

    @classmethod
    def of(cls, task: Task, events: Ints) -> "History":
        log, first = task.log, np.cumsum([0, *(len(marker.values) for marker in task.markers)])
        # A marker is known from its own event on. A stay's bin is known, and dated, when the stay ends.
        n_plain = len(task.markers) - 1
        known_at = np.concatenate([*[np.arange(log.n_events)] * n_plain, task.ended_by])
        dated = np.concatenate([*[log.time] * n_plain, log.time + log.duration])
        codes = np.concatenate([marker.codes for marker in task.markers])
        (entries,) = ((codes != UNKNOWN) & (known_at != UNKNOWN)).nonzero()
        entries = entries[known_at[entries].argsort(kind="stable")]
        wanted = np.zeros(log.n_events, dtype=bool)
        wanted[events] = True
        return cls(
            log.offsets.astype(np.int64),
            log.time / task.time_scale,
            wanted,
            np.bincount(known_at[entries] + 1, minlength=log.n_events + 1).cumsum(),
            dated[entries] / task.time_scale,
            (codes[entries] + first[entries // log.n_events]).astype(np.int32),
            int(first[-1]),
        )

    def sums(
        self, width: float, gaussian: bool = False, room: int | None = None
    ) -> tuple[Ints, Ints, Floats]:
        """The `indptr`, `indices` and `data` of a row per wanted event.

        `room` saves the pass that counts the entries, and must be enough for them. Those of the infinite
        width are enough for any other.
        """
        # Numba is slow to import, and the project file needs this module only for the families' names.
        from fmpp_core.features import kernels

        history = (*vars(self).values(), float(width), gaussian)
        indptr = np.zeros(np.count_nonzero(self.wanted) + 1, dtype=np.int64)
        if room is None:
            kernels.walk_history(*history, indptr, np.empty(0, np.int32), np.empty(0))
            room = int(indptr[-1])
        indices, data = np.empty(room, np.int32), np.empty(room)
        kernels.walk_history(*history, indptr, indices, data)
        return indptr, indices[: indptr[-1]], data[: indptr[-1]]


def _kernel_sums(task: Task, events: Ints, width: float, gaussian: bool) -> csr_array:
    history = History.of(task, events)
    return as_matrix(*history.sums(width, gaussian), history.n_columns)
