"""A simulated Markov chain is recovered on each of the routes that a marker's link can take."""

import numpy as np
import pandas as pd
import pytest

from fmpp_core import EventLog, FactorialPointProcess
from fmpp_core.estimator import model_of
from fmpp_core.training import transitions

LENGTH = 10


def ring(n_values, n_sequences):
    """An even value goes on by one with probability 0.7, and else by two. An odd one goes on by one."""
    random = np.random.default_rng(0)
    states = [random.integers(n_values, size=n_sequences)]
    for _ in range(LENGTH - 1):
        skips = (states[-1] % 2 == 0) & (random.random(n_sequences) < 0.3)
        states.append((states[-1] + 1 + skips) % n_values)
    return pd.DataFrame(
        {
            "id": np.repeat(np.arange(n_sequences), LENGTH),
            "state": np.column_stack(states).ravel(),
            "duration": random.exponential(size=n_sequences * LENGTH),
        }
    )


@pytest.mark.parametrize("large_log", [0, 10**9], ids=["anchored", "plain"])
@pytest.mark.parametrize(("n_values", "alpha"), [(6, 0.5), (80, 1.0)])
def test_the_transition_probabilities_are_recovered(monkeypatch, n_values, alpha, large_log):
    monkeypatch.setattr(transitions, "_LARGE_LOG", large_log)
    frame = ring(n_values, 2000)
    log = EventLog.from_frame(frame, id="id", markers=["state"], duration="duration")
    model = FactorialPointProcess(n_jobs=1).fit(log)
    table = model.predict(log.take(np.arange(400)), top=2).query("marker == 'state'")
    current = frame.groupby("id")["state"].last()[table["id"].astype(int)].to_numpy()
    table = table.assign(is_odd=current % 2, step=(table["value"].astype(int) - current) % n_values)
    means = table.groupby(["is_odd", "step"])["probability"].mean()
    assert [means[0, 1], means[0, 2], means[1, 1]] == pytest.approx([0.7, 0.3, 1.0], abs=0.03)
    assert model_of(model).hyperparameters.alpha == alpha
    assert model_of(model).convergence.converged
