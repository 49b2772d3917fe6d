"""Sums of past events' one-hot markers. There is one column per value of each marker, in order."""

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Ints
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
    first = _first_columns(task)
    codes = np.column_stack([marker.codes[events] for marker in task.markers[:-1]])
    rows, markers = np.nonzero(codes != UNKNOWN)
    entries = (np.ones(len(rows)), (rows, codes[rows, markers] + first[markers]))
    return csr_array(entries, shape=(len(events), first[-1]))


def _first_columns(task: Task) -> Ints:
    return np.cumsum([0, *(len(marker.values) for marker in task.markers)])


def _kernel_sums(task: Task, events: Ints, width: float, gaussian: bool) -> csr_array:
    # Numba is slow to import, and the project file needs this module only for the families' names.
    from fmpp_core.features.kernels import walk_history

    log, first = task.log, _first_columns(task)
    # A marker is known from its own event on. A stay's bin is known once the stay ends, and dates from then.
    n_plain = len(task.markers) - 1
    known_at = np.concatenate([*[np.arange(log.n_events)] * n_plain, task.ended_by])
    dated = np.concatenate([*[log.time] * n_plain, log.time + log.duration])
    codes = np.concatenate([marker.codes for marker in task.markers])
    entries = np.flatnonzero((codes != UNKNOWN) & (known_at != UNKNOWN))
    entries = entries[np.argsort(known_at[entries], kind="stable")]
    wanted = np.zeros(log.n_events, dtype=bool)
    wanted[events] = True
    history = (
        log.offsets.astype(np.int64),
        log.time / task.time_scale,
        wanted,
        np.searchsorted(known_at[entries], np.arange(log.n_events + 1)),
        dated[entries] / task.time_scale,
        codes[entries] + first[entries // log.n_events],
        int(first[-1]),
        float(width),
        gaussian,
    )
    indptr = np.zeros(len(events) + 1, dtype=np.int64)
    walk_history(*history, indptr, np.empty(0, np.int32), np.empty(0))
    indices, data = np.empty(indptr[-1], np.int32), np.empty(indptr[-1])
    walk_history(*history, indptr, indices, data)
    # SciPy widens the indices to the type of the offsets.
    offsets = indptr.astype(np.int32) if indptr[-1] < 2**31 else indptr
    return csr_array((data, indices, offsets), shape=(len(events), first[-1]))
