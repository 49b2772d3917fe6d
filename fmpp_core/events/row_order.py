"""Whether a table lists its rows newest first."""

import numpy as np
import pandas as pd

from fmpp_core.arrays import Bools, Ints
from fmpp_core.events.timeline import Timeline

_MIN_STEPS = 3
_MIN_SHARE = 0.75
# Standard deviations by which a count must beat that of a shuffled table.
_Z = 4


def runs_newest_first(line: Timeline) -> bool:
    """Whether later events stand higher up in the table, within sequences or else over all of them."""
    if line.starts is None:
        return False
    steps = np.diff(line.rows)[_follows(line) & (np.diff(line.time) > 0)]
    if _mostly_negative(steps):
        return True
    if (steps > 0).any():
        return False
    # Most sequences lie at one instant. If they are listed one after another, nothing shows their order.
    order = np.argsort(line.rows)
    are_interleaved = np.count_nonzero(np.diff(line.sequence[order])) >= len(line.starts)
    steps = np.diff((line.starts[line.sequence] + line.time)[order])
    return bool(are_interleaved or line.time.any()) and _mostly_negative(steps[steps != 0])


def count_ties(line: Timeline) -> int:
    """Events at the instant of the one before them."""
    return int((_follows(line) & (np.diff(line.time) == 0)).sum())


def ties_run_oldest_first(line: Timeline, marker: Ints) -> bool:
    """Whether rows at one instant are in their true order, as a stable sort by falling time leaves them.

    Events at different times show which of two values usually comes first. `marker` has a code per event.
    """
    first, second = marker[:-1].astype(np.int64) + 1, marker[1:].astype(np.int64) + 1
    size = int(marker.max()) + 2
    forward, backward = first * size + second, second * size + first
    is_tie = np.diff(line.time) == 0
    seen = pd.Series(forward[_follows(line) & ~is_tie]).value_counts()
    ties = _follows(line) & is_tie
    counts = [seen.reindex(each[ties], fill_value=0).to_numpy() for each in (forward, backward)]
    votes = (counts[1] - counts[0]) * np.sign(np.diff(line.rows)[ties])
    return _mostly_negative(votes[votes != 0])


def _follows(line: Timeline) -> Bools:
    """For each event but the first, whether it is in the sequence of the one before it."""
    found: Bools = np.diff(line.sequence) == 0
    return found


def _mostly_negative(steps: np.ndarray) -> bool:
    down, total = int((steps < 0).sum()), len(steps)
    if down == total:
        return total >= _MIN_STEPS
    return down >= _MIN_SHARE * total and 2 * down - total > _Z * total**0.5
