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
