"""The families of features, f(t) = [x0·h(t), Σ b_j·g(t, t_j)]."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Floats, Ints
from fmpp_core.events.log import EventLog
from fmpp_core.features.columns import NamedColumns
from fmpp_core.features.history import counts, current_markers, exponential_sums, gaussian_sums
from fmpp_core.features.rich import rich_columns
from fmpp_core.task.examples import Task

# In time scales. Tuning starts in the middle.
KERNEL_WIDTHS = (1 / 16, 1 / 4, 1.0, 4.0, 16.0)


@dataclass(frozen=True)
class Family:
    """`history` sums g. `clock` gives h at every event, in the log's unit; None means h = 1.

    `history_words` and `clock_words` name the resulting columns of Θ. A family with `extras` has those
    columns and the covariates too. A `chained` one forecasts each target given those before, and where
    tuning favours them, has `shared` weights for repeating a value. `solvers` are those that suit it,
    and `tol` is its default relative duality gap.
    """

    description: str
    history: Callable[[Task, Ints, float], csr_array]
    history_words: str
    clock: Callable[[EventLog], Floats] | None = None
    clock_words: str = ""
    widths: tuple[float, ...] = (1.0,)
    extras: Callable[[Task, Ints, type], NamedColumns] | None = None
    chained: bool = False
    shared: bool = False
    solvers: tuple[str, ...] | None = None
    tol: float = 1e-5


def _since_first_event(log: EventLog) -> Floats:
    return log.time


def _since_previous_event(log: EventLog) -> Floats:
    gaps = np.diff(log.time, prepend=0.0)
    gaps[log.offsets[:-1]] = 0.0
    return gaps


FAMILIES = {
    "mpp": Family("Modulated Poisson: the profile, and counts of past values", counts, "past"),
    "hp": Family(
        "Hawkes: the profile, and past values that fade exponentially",
        exponential_sums,
        "recent",
        widths=KERNEL_WIDTHS,
    ),
    "scp": Family(
        "Self-correcting: the profile times the time elapsed, and counts of past values",
        counts,
        "past",
        _since_first_event,
        "time elapsed",
    ),
    "mcp": Family(
        "Mutually correcting: the profile times the last gap, and past values under a Gaussian kernel",
        gaussian_sums,
        "recent",
        _since_previous_event,
        "last gap",
        KERNEL_WIDTHS,
    ),
    "rich": Family(
        "Rich: several kernels, the last events, pairs, the clock, the calendar and covariates, in a chain",
        current_markers,
        "current",
        extras=rich_columns,
        chained=True,
        shared=True,
        solvers=("lr",),
        # Many of its columns are nearly collinear. A tighter fit is slow, and changes no forecast.
        tol=5e-3,
    ),
}

# The `plain_lr` baseline is fitted like a family, but a project cannot choose it as one.
ALL_FAMILIES = {**FAMILIES, "plain": Family("The profile and the current event", current_markers, "current")}
