from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logit

from fmpp_core.model.time_grid import TimeGrid
from fmpp_core.prediction.lengths import Lengths


def lengths_of(points, edges, size):
    grid = TimeGrid(np.repeat(np.array(points, dtype=float), 50, axis=1), np.array([*edges, np.inf]))
    return Lengths.from_probabilities(grid, np.full((size, len(points)), 1 / len(points)))


def test_a_stay_going_on_at_a_length_has_survived_that_length():
    lengths, elapsed = lengths_of([[1, 2], [3, 5], [9, 11]], [2, 6], 3), np.array([1.0, 2.0, 3.0])
    shares = lengths.shares(elapsed)
    np.testing.assert_allclose(shares, [[0.5, 1, 1], [0, 1, 1], [0, 0.5, 1]])
    np.testing.assert_allclose(lengths.means(elapsed)[shares > 0], [2, 4, 10, 4, 10, 5, 10])


def test_a_stay_that_has_just_begun_may_have_no_length():
    lengths, elapsed = lengths_of([[0], [4]], [0], 2), np.array([np.nan, 0.0])
    np.testing.assert_allclose(lengths.shares(elapsed), [[1, 1], [0, 1]])
    assert lengths.sample(np.array([0, 1]), elapsed, np.random.default_rng(0)).tolist() == [0, 4]


def test_drawn_lengths_exceed_the_elapsed_time_and_stay_in_their_bin():
    lengths, random = lengths_of([[1, 1, 1], [3, 4, 5], [9, 9, 9]], [2, 6], 150), np.random.default_rng(0)
    elapsed = np.repeat([0.0, 3.0, 5.5], 50)
    drawn = lengths.sample(np.ones(150, dtype=int), elapsed, random)
    assert ((drawn > np.maximum(elapsed, 2)) & (drawn <= 6)).all()
    assert lengths.sample(np.array([2]), np.array([50.0]), random) == pytest.approx(50 + 9 - 6)


@pytest.mark.parametrize("has_end", [False, True])
def test_a_constant_hazard_gives_the_exponential_within_intervals_and_past_the_grid(has_end):
    points = np.append(np.arange(0.0005, 2, 0.001), np.full(1000, 2.0)).reshape(3, -1)
    grid = TimeGrid(points, np.array([1, 2, np.inf]), 1.0, np.zeros(3), n_fitted=2)
    times, never = np.array([0.3, 1.0, 1.6, 5.0]), 0.25 * has_end
    logits = np.tile(logit([*[never] * has_end, *[1 - np.exp(-0.5)] * 2]), (4, 1))
    lengths = Lengths.from_logits(replace(grid, has_end=has_end), logits, np.zeros(4, dtype=bool))
    np.testing.assert_allclose(lengths.survival(times), never + (1 - never) * np.exp(-times / 2), atol=1e-6)
    weights = lengths.probabilities * lengths.shares(times)
    np.testing.assert_allclose(np.average(lengths.means(times), 1, weights), times + 2, atol=1e-3)


def test_a_level_within_an_interval_is_that_of_the_tilted_points_that_are_left():
    points, tilts = np.arange(0.0005, 2, 0.001).reshape(2, -1), np.array([[3.0, -2.0], [0.0, 5.0]])
    lengths = Lengths.from_probabilities(TimeGrid(points, np.array([1, np.inf])), np.full((2, 2), 0.5))
    elapsed, levels = np.array([np.nan, 1.4]), np.array([0.1, 0.5, 0.9])
    for row, interval in ((0, 0), (0, 1), (1, 1)):
        own = points[interval]
        weights = np.exp(-tilts[row, interval] * (own - interval)) * ~(own <= elapsed[row])
        found = replace(lengths, tilt=tilts).within(np.array([row]), np.array([interval]), elapsed, levels)
        expected = np.quantile(own, levels, weights=weights, method="inverted_cdf")
        np.testing.assert_allclose(found, expected, atol=2e-3)
