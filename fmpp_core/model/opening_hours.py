"""The hours of the week in which a log has events, to which simulated events keep."""

import numpy as np

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.events.clock import Clock

HOURS = 7 * 24
# A day or an hour is closed if it has under this share of the average, given an average of so many events.
_CLOSED_SHARE, _MIN_AVERAGE = 0.05, 6


def hour_of_week(clock: Clock, instants: Floats, unit: str) -> Ints:
    """From 0, which is Monday's first."""
    # 1970 began on a Thursday.
    return (clock.local_hours(instants, unit) + 3 * 24) % HOURS


def hours_to_open(is_open: Bools) -> tuple[Ints, Ints]:
    """For each hour of the week, how many hours later and earlier the nearest open one is."""
    hours, opened = np.arange(HOURS), np.flatnonzero(np.tile(is_open, 3)) - HOURS
    if not len(opened):
        return 0 * hours, 0 * hours
    return opened[opened.searchsorted(hours)] - hours, hours - opened[opened.searchsorted(hours, "right") - 1]


def fit_opening_hours(hours: Ints) -> Bools | None:
    """Whether each hour of the week is open; None if all are. A small log shows whole days or hours."""
    counts, is_open = np.bincount(hours, minlength=HOURS).reshape(7, 24), np.ones((7, 24), dtype=bool)
    for totals in (counts.sum(axis=1, keepdims=True), counts.sum(axis=0, keepdims=True), counts):
        if totals.mean() >= _MIN_AVERAGE:
            is_open &= totals > _CLOSED_SHARE * totals.mean()
    return None if is_open.all() else is_open.ravel()
