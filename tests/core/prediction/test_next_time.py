import numpy as np

from fmpp_core.prediction.next_time import locate


def test_located_levels_invert_the_distribution_function():
    random = np.random.default_rng(0)
    weights, levels = random.random((6, 9)) * (random.random((6, 9)) < 0.7), random.random(40)
    intervals, inside = locate(weights, np.arange(6)[:, None], levels)
    for row, own in enumerate(weights / weights.sum(axis=1, keepdims=True)):
        assert intervals[row].tolist() == np.searchsorted(own.cumsum(), levels).tolist()
        reached = np.interp(intervals[row] + inside[row], np.arange(10), np.append(0, own.cumsum()))
        np.testing.assert_allclose(reached, levels)
