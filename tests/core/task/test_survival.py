import numpy as np
import pytest
from scipy import stats

from fmpp_core.task.survival import SurvivalData


def data_of(ended, censored=(), entry=0.0):
    length = np.append(ended, np.full(len(censored), np.nan))
    follow_up = np.append(np.full(len(ended), np.inf), censored)
    return SurvivalData(length, np.isnan(length), follow_up, np.zeros(len(length)) + entry)


def test_a_censored_stay_passes_its_weight_to_the_longer_ones():
    data = data_of([1, 4, 8], censored=[2])
    np.testing.assert_allclose(data.kaplan_meier(), [[1, 4, 8], [1 / 4, 3 / 8, 3 / 8]])
    np.testing.assert_allclose(data.censoring_weights(), [1 / 4, 3 / 8, 3 / 8, 0])


def test_the_rows_watched_longest_share_what_outlasts_every_length():
    weights = data_of([1, 3], censored=[2, 5, 5]).censoring_weights()
    np.testing.assert_allclose(weights, np.array([3, 4, 0, 4, 4]) / 15)


def test_the_estimate_is_scipys_with_ties_between_ends_and_censoring():
    ended, censored = np.random.default_rng(0).integers(0, 12, (2, 60)).astype(float)
    times, mass = data_of(ended, censored).kaplan_meier()
    expected = stats.ecdf(stats.CensoredData(ended, right=censored)).cdf.evaluate(times)
    assert np.cumsum(mass) == pytest.approx(expected)


def test_a_stay_is_at_risk_only_from_its_entry():
    data = data_of([1, 4, 8], entry=[0, 0, 2])
    np.testing.assert_allclose(data.kaplan_meier()[1], [1 / 2, 1 / 4, 1 / 4])
    assert data.hazard_targets(np.array([2.0, 6.0])).tolist() == [[1, -1], [0, 1], [-1, 0]]


def test_hazard_targets_are_those_of_the_watched_intervals_up_to_the_end():
    random, edges = np.random.default_rng(0), np.array([0.0, 1.0, 3.0, 4.0])
    length, follow_up, entry = random.choice([0, 0.5, 1, 2, 3, 4, 9], (3, 500))
    is_censored = random.random(500) < 0.3
    data = SurvivalData(np.where(is_censored, np.nan, length), is_censored, follow_up, entry)
    starts, outlasts = np.append(0, edges[:-1]), (length[:, None] > edges) | is_censored[:, None]
    at_risk = np.column_stack([np.ones(500, dtype=bool), outlasts[:, :-1]])
    counts = at_risk & (follow_up[:, None] >= edges) & (entry[:, None] <= starts)
    assert data.hazard_targets(edges).tolist() == np.where(counts, ~outlasts * 1, -1).tolist()
