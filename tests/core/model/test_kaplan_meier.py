import numpy as np
import pytest

from fmpp_core.model.kaplan_meier import KaplanMeier
from fmpp_core.task.examples import Task
from tests.logs import log_of


def lengths_of(stays, edges, censored=()):
    rows = [(n, 0, stay, "a") for n, stay in enumerate(stays)]
    rows += [(-1 - n, 100 - wait, None, "a") for n, wait in enumerate(censored)]
    task = Task.define(log_of(rows, ("id", "time", "duration", "ward"), observed_until=100), edges)
    return KaplanMeier.fit(task, np.arange(len(rows)))


def test_a_censored_stay_passes_its_weight_to_the_longer_ones():
    # Kaplan and Meier: 1/4 at 1, and 3/8 at each of 4 and 8.
    assert lengths_of([1, 4, 8], [], censored=[2]).points.mean() == pytest.approx(1 / 4 + 3 / 8 * 12)


def test_a_stay_going_on_at_a_length_has_survived_that_length():
    shares, means = lengths_of([1, 2, 3, 5, 9, 11], [2, 6]).after(np.array([1.0, 2.0, 3.0]))
    np.testing.assert_allclose(shares, [[0.5, 1, 1], [0, 1, 1], [0, 0.5, 1]])
    np.testing.assert_allclose(means[shares > 0], [2, 4, 10, 4, 10, 5, 10])


def test_a_stay_that_has_just_begun_may_have_no_length():
    lengths = lengths_of([0, 0, 4, 4], [0])
    np.testing.assert_allclose(lengths.after(np.array([np.nan, 0.0]))[0], [[1, 1], [0, 1]])
    assert lengths.draw(np.array([0]), np.array([np.nan]), np.random.default_rng(0)).tolist() == [0]


def test_drawn_lengths_exceed_the_elapsed_time_and_stay_in_their_bin():
    lengths, random = lengths_of([1, 3, 4, 5, 9], [2, 6]), np.random.default_rng(0)
    elapsed = np.repeat([0.0, 3.0, 5.5], 50)
    drawn = lengths.draw(np.ones(150, dtype=int), elapsed, random)
    assert ((drawn > np.maximum(elapsed, 2)) & (drawn <= 6)).all()
    assert lengths.draw(np.array([2]), np.array([50.0]), random) == pytest.approx(50 + 9 - 6)
