from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from fmpp_core import EventLog, FactorialPointProcess, InputError, simulate_careers
from fmpp_core.features.families import FAMILIES
from fmpp_core.training import inner_splits, tuning
from tests.logs import CAREER_BINS, CAREERS, log_of, noise, noise_log

EVENTS = simulate_careers(150).events
LOG = EventLog.from_frame(EVENTS, **CAREERS)


@pytest.fixture(scope="module")
def model():
    return FactorialPointProcess("mcp", bins=CAREER_BINS).fit(LOG)


def assert_same_forecasts(one, other, columns=("id", "marker", "rank", "value")):
    pd.testing.assert_frame_equal(one[list(columns)], other[list(columns)])
    np.testing.assert_allclose(one["probability"], other["probability"], atol=1e-4)


def test_a_forecast_ranks_each_marker_of_each_sequence(model):
    table = model.predict(LOG, top=99)
    assert list(table.columns) == ["id", "marker", "rank", "value", "probability"]
    groups = table.groupby(["id", "marker"], sort=False)["probability"]
    assert groups.ngroups == 150 * 3
    np.testing.assert_allclose(groups.sum(), 1)
    assert groups.is_monotonic_decreasing.all()
    assert model.predict(LOG, top=2)["rank"].tolist() == [1, 2] * 450


def test_a_forecast_does_not_depend_on_the_other_sequences_or_the_order_of_markers(model):
    one = EventLog.from_frame(
        EVENTS[EVENTS["person"] == 7], **{**CAREERS, "markers": ["position", "company"]}
    )
    assert_same_forecasts(model.predict(one), model.predict(LOG).query("id == '7'").reset_index(drop=True))


def test_the_current_stay_s_own_length_does_not_reach_its_forecast(model):
    assert_same_forecasts(
        model.predict(EventLog.from_frame(EVENTS.fillna({"days": 5}), **CAREERS)), model.predict(LOG)
    )


@pytest.mark.parametrize("bins", [None, CAREER_BINS])
@pytest.mark.parametrize("family", FAMILIES)
def test_seconds_and_days_give_the_same_forecasts(family, bins):
    seconds = EventLog.from_frame(EVENTS.assign(days=EVENTS["days"] * 86400), **CAREERS, unit="seconds")
    by_day = FactorialPointProcess(family, bins=bins).fit(LOG)
    by_second = FactorialPointProcess(family, bins=bins and [edge * 86400 for edge in bins]).fit(seconds)
    assert_same_forecasts(by_second.predict(seconds), by_day.predict(LOG), ["id", "marker", "rank"])
    assert_same_forecasts(by_day.predict(seconds), by_day.predict(LOG))


def test_the_same_seed_gives_the_same_model(model):
    np.testing.assert_array_equal(clone(model).fit(LOG).coef_, model.coef_)


def test_both_solvers_give_the_same_model(model):
    other = clone(model).set_params(solver="admm").fit(LOG)
    assert other.objective_ == pytest.approx(model.objective_, rel=2e-5)


def test_given_hyperparameters_are_kept_and_the_rest_are_tuned():
    fitted = FactorialPointProcess("hp", lam=3.0).fit(LOG)
    assert fitted.lam_ == 3.0
    assert fitted.alpha_ in tuning.ALPHAS
    fitted = FactorialPointProcess("hp", alpha=0.0, width=2).fit(LOG)
    assert (fitted.alpha_, fitted.width_) == (0.0, 2.0)


def test_tuning_on_a_sample_lands_near_tuning_on_everything(monkeypatch):
    log = EventLog.from_frame(simulate_careers(1500).events, **CAREERS)
    whole = FactorialPointProcess("hp", alpha=0.5).fit(log)
    monkeypatch.setattr(inner_splits, "MAX_EXAMPLES", 1500)
    sampled = FactorialPointProcess("hp", alpha=0.5).fit(log)
    assert 1 / 3 < sampled.lam_ / whole.lam_ < 3


def test_a_saved_model_predicts_what_it_did_before(model, tmp_path):
    model.save(tmp_path / "model")
    loaded = FactorialPointProcess.load(str(tmp_path / "model"))
    pd.testing.assert_frame_equal(loaded.predict(LOG), model.predict(LOG), check_exact=True)
    assert loaded.get_params() == model.get_params()
    assert sorted(path.name for path in (tmp_path / "model").iterdir()) == ["arrays.npz", "model.json"]


@pytest.mark.parametrize("family", ["mcp", "rich"])
def test_a_model_saved_in_format_1_still_predicts_the_same(family):
    folder = Path(__file__).parent / "format_1"
    log = EventLog.from_frame(
        pd.read_csv(folder / "simulated_events.csv"), **CAREERS, text=["note"], numeric=["age"]
    )
    expected = pd.read_csv(folder / f"{family}.csv", dtype={"id": str})
    assert_same_forecasts(FactorialPointProcess.load(folder / family).predict(log), expected)


def test_unseen_values_empty_profiles_and_categorical_columns_get_one_warning(model):
    rows = {
        "person": [1, 1, 2],
        "company": ["New", "New", "Acorn Bank"],
        "position": "intern",
        "days": [9, None, None],
    }
    frame = pd.DataFrame({**rows, "degree": [None, None, "arts"]}).astype(
        {"company": "category", "degree": "category"}
    )
    with pytest.warns(
        UserWarning, match=r"unseen in training: 1, such as 'New' \(events: 2\).*empty profile: 1"
    ) as caught:
        table = model.predict(EventLog.from_frame(frame, **CAREERS), top=1)
    assert len(caught) == 1
    assert table.query("id == '2' and marker == 'company'")["value"].item() == "Acorn Bank"


@pytest.mark.parametrize(
    ("change", "missing"), [({"markers": ["company"]}, "position"), ({"categorical": []}, "degree")]
)
def test_a_log_without_the_model_s_columns_is_refused(model, change, missing):
    with pytest.raises(InputError, match=missing):
        model.predict(EventLog.from_frame(EVENTS, **{**CAREERS, **change}))


@pytest.mark.parametrize("family", FAMILIES)
def test_gaps_of_any_size_give_finite_forecasts(family):
    frame = noise(40)
    log = noise_log(frame.assign(duration=np.resize([0, 1e-9, 1e9, 1, 1e-9], len(frame))))
    table = FactorialPointProcess(family).fit(log).predict(log, top=9)
    np.testing.assert_allclose(table.groupby(["id", "marker"])["probability"].sum(), 1)


@pytest.mark.parametrize("length", [2, 3, 60])
def test_one_sequence_is_enough_to_fit_and_one_event_to_forecast(length):
    log = log_of([(1, day, "ab"[day % 2]) for day in range(length)] + [(2, 0, "a")])
    table = FactorialPointProcess("hp", lam=0.1).fit(log).predict(log, top=1)
    assert table.query("id == '2'")["value"].tolist() == ["b", "any length"]


def test_a_closed_log_forecasts_the_end():
    log = log_of([(case, day, ward) for case in range(20) for day, ward in enumerate("abc")], closed=True)
    assert set(
        FactorialPointProcess("hp").fit(log).predict(log, top=1).query("marker == 'ward'")["value"]
    ) == {"(end)"}


@pytest.mark.parametrize(
    "bad", [{"family": "hawkes"}, {"solver": "saga"}, {"lam": -1}, {"alpha": 2}, {"width": 0}]
)
def test_bad_parameters_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        FactorialPointProcess(**bad).fit(LOG)


def test_predicting_needs_a_fit():
    with pytest.raises(NotFittedError):
        FactorialPointProcess().predict(LOG)
