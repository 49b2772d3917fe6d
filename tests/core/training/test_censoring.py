import numpy as np
import pytest

from fmpp_core import FactorialPointProcess
from fmpp_core.task.examples import Task
from tests.hospital import (
    BIN_PROBABILITIES,
    EDGES,
    fitted,
    just_admitted,
    patients,
    probabilities_of,
    ward_log,
)
from tests.logs import log_of

BINS = ("up to 2 days", "2 days to 6 days", "over 6 days")


@pytest.fixture(scope="module")
def cut():
    return patients(4000, until=12.0)


@pytest.mark.parametrize("family", ["hp", "rich"])
def test_censored_stays_recover_the_bin_probabilities_that_the_naive_fit_biases_short(cut, family):
    errors = {}
    for until in (12.0, None):
        table = fitted(ward_log(cut, observed_until=until), family).predict(just_admitted())
        errors[until] = np.array(
            [
                probabilities_of(table, ward, "duration", BINS) - truth
                for ward, truth in BIN_PROBABILITIES.items()
            ]
        )
    assert np.abs(errors[12.0]).max() < 0.04
    assert (errors[None][:, -1] < -0.1).all()


def test_a_bin_counts_only_where_the_follow_up_covers_all_of_it():
    rows = [(1, 0, "a"), (1, 3, "b"), (2, 6, "a"), (2, 7, "b"), (3, 9, "a"), (3, 9.5, "b")]
    task = Task.define(log_of(rows, observed_until=10), EDGES)
    assert task.observed.stays.is_censored.tolist() == [False, True] * 3
    hazards = task.observed.stays.hazard_targets(np.array(EDGES))
    assert hazards.tolist() == [[0, 1], [0, 0], [1, -1], [0, -1], [-1, -1], [-1, -1]]


def test_an_outcome_seen_early_is_weighted_for_those_that_were_cut_off_before_it():
    rows = [(1, 0, "a"), (1, 3, "b"), (2, 6, "a"), (2, 7, "b"), (3, 9, "a"), (3, 9.5, "b")]
    task = Task.define(log_of(rows, observed_until=10), EDGES)
    # The stays are 3, over 7, 1, over 3, 0.5 and over 0.5. Kaplan and Meier give 1/6 to 0.5, 5/24 to each
    # of 1 and 3, and the other 10/24 to the stay that outlasted the horizon.
    assert task.targets[-1].codes.tolist() == [1, 2, 0, -1, 0, -1]
    np.testing.assert_allclose(task.sample_weights(np.arange(6))[[0, 1, 2, 4]], np.array([5, 10, 5, 4]) / 6)


def test_patients_who_went_home_for_good_do_not_lengthen_the_stays_in_wards():
    model = fitted(ward_log(patients(1000, arrivals=300.0, until=300.0), observed_until=300.0))
    expected = model.predict_duration(just_admitted()).set_index("id")["expected"]
    for ward, probabilities in BIN_PROBABILITIES.items():
        assert expected[ward] == pytest.approx(probabilities @ [1, 4, 9], abs=0.4)


@pytest.mark.parametrize("family", ["hp", "rich"])
@pytest.mark.parametrize("roles", [{}, {"closed": True}, {"observed_until": 12.0}], ids=str)
def test_a_saved_model_gives_the_same_forecasts(cut, family, roles, tmp_path):
    log = ward_log(cut[cut["id"] < 200], **roles)
    model = fitted(log, family, lam=1.0)
    model.save(tmp_path / "model")
    loaded = FactorialPointProcess.load(tmp_path / "model")
    for method in ("predict", "predict_joint", "predict_duration", "explain", "simulate"):
        assert getattr(loaded, method)(log, at=9).equals(getattr(model, method)(log, at=9))
