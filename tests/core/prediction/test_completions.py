"""Completions and occupancy over time, against a process whose law is known."""

from functools import cache

import numpy as np
import pytest
from scipy.linalg import expm

from fmpp_core import InputError
from fmpp_core.estimator import model_of
from fmpp_core.prediction.completions import finished_by
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.simulation import counts_over_time, expected_counts
from tests.semi_markov import count_of, cut, exponential, fit, just_in, log_of, simulate

pytestmark = pytest.mark.filterwarnings("ignore:Training watched")

STATES = ["New", "Work", "Done"]
MOVES = {"New": [(1, "Work", exponential(4))], "Work": [(1, "Done", exponential(10))]}
RATES = np.array([[-1 / 4, 1 / 4, 0], [0, -1 / 10, 1 / 10], [0, 0, 0]])
HORIZONS = np.array([0.0, 3, 7, 14, 30])
ENDINGS = {"ends": {"ends": ["Done"]}, "ends_after": {"ends_after": 80}, "open": {}}


@cache
def model_for(ending):
    frame = simulate({"New": 1}, MOVES, n=3000, arrivals=(0, 400))
    return fit(log_of(frame, observed_until=400, **ENDINGS[ending]))


@cache
def live(ending="ends"):
    frame = simulate({"New": 1}, MOVES, n=1200, arrivals=(0, 30), seed=1)
    log = log_of(frame, observed_until=30, **ENDINGS[ending])
    return frame, log, ForecastContext.of(model_of(model_for(ending)), log).running()


def true_counts():
    """(horizons, states), for the cases that are running. The chain has no memory of how long they waited."""
    now = cut(live()[0], 30).groupby("id")["state"].last().value_counts()
    return np.array([[now["New"], now["Work"], 0] @ expm(RATES * each) for each in HORIZONS])


def test_a_curve_is_that_of_the_generating_process_and_never_falls():
    context = ForecastContext.of(model_of(model_for("ends")), just_in("New"), at=2)
    (curve,) = finished_by(context, HORIZONS)
    assert curve == pytest.approx([expm(RATES * each)[0, 2] for each in HORIZONS], abs=0.04)
    assert curve[0] == 0 and (np.diff(finished_by(context, np.linspace(0, 90, 200))) >= 0).all()


@pytest.mark.parametrize("ending", ["ends", "ends_after"])
@pytest.mark.parametrize("unit", ["days", "hours"])
def test_a_curve_at_the_deadline_is_what_predict_deadline_gives(ending, unit):
    model, factor = model_for(ending), 24 if unit == "hours" else 1
    log = live(ending)[1].take(np.arange(300)).in_unit(unit)
    context = ForecastContext.of(model_of(model), log).running()
    left = (35 - context.log.time[context.log.last_events] - context.elapsed) * factor
    late = model.predict_deadline(log, 35 * factor)["probability"].to_numpy()
    assert late.std() > 0.05
    assert 1 - finished_by(context, left[:, None])[:, 0] == pytest.approx(late, abs=1e-9)


def test_expected_completions_are_those_of_the_generating_process():
    context = live()[2]
    found = finished_by(context, HORIZONS).sum(axis=0)
    assert found == pytest.approx(true_counts()[:, 2], abs=0.04 * context.log.n_sequences)


def test_a_model_without_ends_has_no_curve():
    with pytest.raises(InputError, match="cannot say when a sequence will end"):
        finished_by(live("open")[2], HORIZONS)


@pytest.mark.parametrize(("ends_are_over", "last"), [(False, "Done"), (True, "(end)")])
def test_one_simulation_gives_the_occupancy_at_every_horizon(ends_are_over, last):
    context = live()[2]
    table, stopped_short = counts_over_time(context, HORIZONS, 10, 0, ends_are_over=ends_are_over)
    found = [[count_of(own, each) for each in ("New", "Work", last)] for _, own in table.groupby("horizon")]
    assert found[0] == pytest.approx(true_counts()[0]) and stopped_short == 0
    assert found == pytest.approx(true_counts(), abs=0.04 * context.log.n_sequences)
    assert np.sum(found, axis=1) == pytest.approx(context.log.n_sequences)


def test_the_last_horizon_is_what_expected_counts_gives():
    table, _ = counts_over_time(live("ends_after")[2], np.array([5.0, 85]), 2, 0)
    alone = expected_counts(live("ends_after")[2], 85, 2, 0)
    assert (
        table.query("horizon == 85").drop(columns="horizon").to_numpy().tolist() == alone.to_numpy().tolist()
    )
    assert count_of(table.query("horizon == 5"), "(end)") == 0 < count_of(alone, "(end)")


def test_futures_that_run_out_of_steps_are_counted():
    context = ForecastContext.of(model_of(model_for("ends")), just_in("New"))
    assert counts_over_time(context, np.array([0.0, 1e6]), 20, 0, steps=1)[1] == 20
