import numpy as np
import pytest

from fmpp_core import InputError
from fmpp_core.task.durations import DurationBins, time_scale


def test_bins_are_closed_on_the_right():
    bins = DurationBins((365.0, 730.0), "days")
    assert bins.assign(np.array([0, 365, 365.01, 730, 731, np.nan])).tolist() == [0, 0, 1, 1, 2, -1]
    assert bins.labels == ("up to 365 days", "365 days to 730 days", "over 730 days")


def test_rounding_does_not_push_a_duration_over_its_edge():
    assert DurationBins((0.3,), "days").assign(np.array([0.1 + 0.2])).tolist() == [0]


def test_default_bins_are_rounded_quartiles_in_any_unit():
    days = np.array([0.001, 0.0251, 3.14, 47.3, 900])
    in_days, in_seconds = DurationBins.choose(days, "days"), DurationBins.choose(days * 86400, "seconds")
    assert in_seconds.edges == (36 * 60, 3.1 * 86400, 47 * 86400)
    assert np.allclose(in_days.edges, np.array(in_seconds.edges) / 86400)
    assert in_days.labels[0] == "up to 36 minutes"


@pytest.mark.parametrize("durations", [[2.0, 2.0], [0.0], [np.nan]])
def test_durations_that_never_differ_make_one_bin(durations):
    assert DurationBins.choose(np.array(durations), "days").labels == ("any length",)


def test_a_bin_is_represented_by_its_median_in_training_unless_given():
    training = np.array([0.2, 0.4, 0.9, 7, np.nan])
    np.testing.assert_array_equal(DurationBins((1.0, 5.0), "days").represent(training), [0.4, np.nan, 7])
    assert DurationBins((1.0,), "days", (0.5, 3.0)).represent(training).tolist() == [0.5, 3]


@pytest.mark.parametrize(
    ("edges", "representatives"),
    [([5, 1], None), ([1, 1], None), ([-1], None), ([np.nan], None), ([1], [1]), (None, [1])],
)
def test_impossible_bins_are_refused(edges, representatives):
    with pytest.raises(InputError, match="bins"):
        DurationBins.choose(np.array([1.0]), "days", edges, representatives)


def test_the_time_scale_is_the_median_positive_duration():
    assert time_scale(np.array([0, 0, 0, 1, 4, 9, np.nan])) == 4
    assert time_scale(np.array([0.0])) == 1
