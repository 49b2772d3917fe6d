import numpy as np
import pytest

from fmpp_core.task.examples import Task
from fmpp_core.training.grids import bin_grid
from tests.logs import log_of


def grid_of(stays, edges, censored=()):
    """Each stay is followed by a final event, and the log is cut off at 100."""
    rows = [(n, time, ward) for n, stay in enumerate(stays) for time, ward in ((0, "a"), (stay, "out"))]
    rows += [(-1 - n, 100 - wait, "a") for n, wait in enumerate(censored)]
    task = Task.define(log_of(rows, observed_until=100, ends={"ward": ["out"]}), edges)
    return bin_grid(task, np.arange(len(task.events)))


def test_a_bins_points_have_the_kaplan_meier_mean():
    # Kaplan and Meier: 1/4 at 1, and 3/8 at each of 4 and 8.
    assert grid_of([1, 4, 8], [], censored=[2]).points.mean() == pytest.approx(1 / 4 + 3 / 8 * 12)


def test_each_bin_has_its_own_stays_and_an_empty_one_is_spread_evenly():
    grid = grid_of([1, 2, 9, 11], [2, 6])
    assert grid.edges.tolist() == [2, 6, np.inf]
    np.testing.assert_allclose(grid.points.mean(axis=1), [1.5, 4, 10])
