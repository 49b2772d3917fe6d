from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import simpson
from scipy.stats import gompertz

from fmpp_core import EventLog
from fmpp_core.study.neural.density import bin_masses, expectation
from fmpp_core.study.neural.time_scaler import TimeScaler
from fmpp_core.task.examples import Task
from fmpp_core.task.vocabulary import Vocabulary

# From nearly exponential, where the mean comes from a series, to sharply peaked.
SHAPES = [(0.0, 1e-5), (3.0, 0.03), (0.0, 1.0), (-2.0, 0.3), (-9.0, 6.0)]


@pytest.fixture(scope="module")
def likelihood(needs_jax):
    """What training maximises, as a function of (level, slope, durations, resolution)."""
    import jax

    from fmpp_core.study.neural.likelihood import log_likelihood

    compiled = jax.jit(log_likelihood)
    return lambda *arguments: np.exp(np.asarray(compiled(*arguments), dtype=float))


def integral(likelihood, level, slope, low=0.0, high=60.0, power=0):
    times = np.linspace(max(low, 1e-9), high, 100_001)
    return simpson(times**power * likelihood(level, slope, times, 1e-3), x=times)


@pytest.mark.parametrize(("level", "slope"), SHAPES)
def test_the_density_integrates_to_one(likelihood, level, slope):
    assert integral(likelihood, level, slope) == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(("level", "slope"), SHAPES)
def test_the_expectation_matches_quadrature(likelihood, level, slope):
    mean = integral(likelihood, level, slope, power=1)
    assert expectation(np.array([level]), slope) == pytest.approx([mean], rel=1e-5)


@pytest.mark.parametrize(("level", "slope"), SHAPES)
def test_bin_masses_match_quadrature(likelihood, level, slope):
    edges = [0.1, 1.0, 1.6]
    masses = [integral(likelihood, level, slope, *ends) for ends in pairwise([0.0, *edges, 60.0])]
    assert bin_masses(np.array([level]), slope, np.array(edges))[0] == pytest.approx(masses, abs=1e-5)


@pytest.mark.parametrize(("level", "slope"), SHAPES)
def test_a_zero_duration_has_the_mass_up_to_the_resolution(likelihood, level, slope):
    mass = gompertz(np.exp(level) / slope, scale=1 / slope).cdf(0.01)
    assert likelihood(level, slope, 0.0, 0.01) == pytest.approx(mass, rel=1e-4)


def test_absurd_weights_give_a_finite_loss_and_gradient(needs_jax):
    import jax

    from fmpp_core.study.neural.likelihood import log_likelihood

    grid = np.meshgrid([-25.0, 0.0, 25.0], [1e-9, 1.0, 2e4], [0.0, 1e-12, 1.0])
    each = jax.jit(jax.vmap(jax.value_and_grad(lambda *at: log_likelihood(*at, 1e-12), argnums=(0, 1))))
    values, gradients = each(*(axis.ravel() for axis in grid))
    assert np.isfinite([values, *gradients]).all()


def test_the_top_prediction_is_the_bin_of_the_mean_even_where_another_has_more_mass():
    frame = pd.DataFrame({"id": 1, "ward": "a", "days": [0, 2, 9.5, 12, 1]})
    task = Task.define(EventLog.from_frame(frame, id="id", markers=["ward"], duration="days"), [0, 9, 11])
    classes = Vocabulary("duration", task.bins.labels)
    # All but exponential, with a mean of ten days. Zero stands for up to one day.
    forecast = TimeScaler(unit=10.0, resolution=0.1, longest=1.2).forecast(task, classes, np.zeros(1), 1e-9)
    survival = np.exp([0.0, -0.1, -0.9, -1.1, -np.inf])
    assert forecast.point_estimate == pytest.approx([10.0])
    assert np.exp(forecast.log_probabilities[0]) == pytest.approx(-np.diff(survival))
    assert forecast.best(4).tolist() == [[2, 1, 3, 0]]
