"""Only the sequences that are running get forecasts."""

import pytest

from fmpp_core import InputError
from tests.hospital import fitted, patients, ward_log
from tests.logs import log_of

ENDS = {"ends": {"ward": ["home"]}}
ROWS = [
    *[("gone", 0, "icu"), ("gone", 4, "home")],
    *[("back", 0, "icu"), ("back", 1, "home"), ("back", 5, "icu")],
    ("here", 1, "general"),
]
each_method = pytest.mark.parametrize(
    "method", ["predict", "predict_set", "predict_joint", "predict_duration", "explain", "simulate"]
)


@pytest.fixture(scope="module", params=["rich", "hp"])
def model(request):
    log = ward_log(patients(300, arrivals=40.0, until=40.0), observed_until=40.0, **ENDS)
    return fitted(log, request.param)


def live(rows=ROWS, **roles):
    return log_of(rows, observed_until=6, **{**ENDS, **roles})


@each_method
@pytest.mark.parametrize(("at", "running"), [(None, {"back", "here"}), (3, {"gone", "here"})])
def test_rows_are_for_the_sequences_running_at_that_moment(model, method, at, running):
    assert set(getattr(model, method)(live(), at=at)["id"]) == running


@pytest.mark.parametrize("at", [None, 3])
def test_finished_sequences_are_not_counted(model, at):
    assert model.expected_counts(live(), 0, at=at).query("marker == 'ward'")["expected"].sum() == 2


def test_a_log_that_states_no_ends_takes_the_models(model):
    assert set(model.predict(log_of(ROWS, observed_until=6))["id"]) == {"back", "here"}


def test_a_sequence_idle_for_long_enough_is_finished(model):
    assert set(model.predict(live(ends_after=4))["id"]) == {"back"}


def test_explaining_a_finished_sequence_says_that_it_is_finished(model):
    for name, at in (("gone", None), ("back", 3)):
        with pytest.raises(InputError, match=f"'{name}' is finished"):
            model.explain(live(), name, at=at)
    assert set(model.explain(live(), "gone", at=3)["id"]) == {"gone"}


@pytest.mark.parametrize(
    "method",
    ["predict", "predict_set", "predict_joint", "predict_duration", "explain", "simulate", "expected_counts"],
)
def test_with_all_finished_there_is_a_warning_and_an_empty_table(model, method):
    forecast, options = getattr(model, method), {"horizon": 1} if method == "expected_counts" else {}
    with pytest.warns(UserWarning, match="Every sequence is finished"):
        table = forecast(live(ROWS[:2]), **options)
    assert table.empty
    assert list(table.columns) == list(forecast(live(), **options).columns)
