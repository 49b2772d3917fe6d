import numpy as np
from scipy.special import logit

from fmpp_core.model.time_grid import TimeGrid

# One block of two intervals, and then two intervals of the open block.
GRID = TimeGrid(np.zeros((5, 1)), np.array([1, 2, 4, 8, np.inf]), 1.0, np.zeros(5), n_fitted=4, splits=(1,))


def test_intervals_are_closed_on_the_right():
    assert GRID.assign(np.array([0, 1, 1.01, 8, 9, np.nan])).tolist() == [0, 0, 1, 3, 4, -1]


def test_an_intervals_hazard_is_given_its_block():
    # The block takes 0.4, and its first interval a quarter of that. The others take 1/2 and 1/3 of the rest.
    hazards = GRID.cumulative_hazards(logit([[0.4, 0.25, 1 / 2, 1 / 3]]))
    np.testing.assert_allclose(np.exp(-np.cumsum(hazards)), [0.9, 0.6, 0.3, 0.2])


def test_logits_are_the_inverse_of_cumulative_hazards():
    logits = np.random.default_rng(0).normal(0, 3, (20, 4))
    np.testing.assert_allclose(GRID.logits(GRID.cumulative_hazards(logits)), logits, atol=1e-8)
