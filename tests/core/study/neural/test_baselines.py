"""Every log here has one marker and three bins, so that each network compiles once."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from fmpp_core import EventLog
from fmpp_core.evaluation.metrics import Metrics
from fmpp_core.evaluation.scores import score
from fmpp_core.study.neural import NEURAL_BASELINES
from fmpp_core.task.examples import Task

pytestmark = pytest.mark.usefixtures("needs_jax")
both = pytest.mark.parametrize("name", NEURAL_BASELINES)


@pytest.fixture(autouse=True)
def short_training(needs_jax, monkeypatch):
    from fmpp_core.study.neural import baseline, training

    monkeypatch.setattr(training, "MAX_EPOCHS", 4)
    monkeypatch.setattr(baseline, "CANDIDATES", baseline.CANDIDATES[:2])


def random_events(n_sequences, length):
    random, size = np.random.default_rng(0), n_sequences * length
    return pd.DataFrame(
        {
            "id": np.repeat(np.arange(n_sequences), length),
            "step": np.tile(np.arange(length), n_sequences),
            "ward": random.choice(list("abc"), size),
            "days": random.exponential(2, size),
            "group": np.repeat(random.choice(list("xy"), n_sequences), length),
        }
    )


def split(frame, edges=(1, 3), **roles):
    """The task, and examples for training and testing. The last fifth of the sequences is tested."""
    log = EventLog.from_frame(
        frame, id="id", markers=["ward"], duration="days", categorical=["group"], **roles
    )
    task = Task.define(log, edges)
    is_test = task.sequences >= log.n_sequences * 4 // 5
    return task, np.flatnonzero(~is_test), np.flatnonzero(is_test)


def numbers(forecast):
    estimates = [marker.point_estimate for marker in forecast if marker.point_estimate is not None]
    return np.column_stack([*(marker.log_probabilities for marker in forecast), *estimates])


@both
def test_it_learns_from_an_earlier_event_and_from_the_profile(name):
    frame = random_events(300, 4)
    frame.loc[frame.step == 3, "ward"] = frame.ward[frame.step == 0].to_numpy()
    frame["days"] = np.where(frame.group == "x", 0.5, 5.0) * np.random.default_rng(1).uniform(0.8, 1.2, 1200)
    task, train, test = split(frame)
    forecast = NEURAL_BASELINES[name](task, train, test, 0)
    hits = score(task, forecast, train, test).hits().reshape(-1, 3, 3)
    assert hits[:, 2, 0].mean() > 0.95
    # The first stay's length can be told from the profile alone, and the next two wards from nothing.
    assert hits[:, 0, 1].mean() > 0.95
    assert hits[:, :2, 0].mean() < 0.5


def test_rmtpp_recovers_mean_durations_in_the_unit_of_the_log():
    frame = random_events(500, 6)
    means = frame.ward.map({"a": 100.0, "b": 300.0, "c": 900.0})
    task, train, test = split(frame.assign(days=frame.days / 2 * means))
    point_estimate = NEURAL_BASELINES["rmtpp"](task, train, test, 0)[-1].point_estimate
    assert np.median(np.abs(point_estimate / means.to_numpy()[task.events[test]] - 1)) < 0.2


@both
def test_nothing_after_an_event_changes_its_forecast(name):
    frame = random_events(100, 5)
    # The next ward and each stay follow from what came before, so the network learns to use its inputs.
    frame["ward"] = np.array(list("abc"))[(frame.id + frame.step) % 3]
    frame["days"] *= 0.1 * 4.0 ** (frame.id % 4)
    frame["at"] = frame.step * 2.0
    changed, tested = frame.copy(), frame.id >= 80
    # Stays overlap: any that is still running at the third event, on day 4, is changed too.
    changed.loc[tested & (frame["at"] + frame.days > 4), "days"] += 50
    changed.loc[tested & (frame.step > 2), "ward"] = "new"
    changed.loc[tested & (frame.step > 2), "at"] += 7
    changed = changed[~(tested & (frame.step == 4) & (frame.id % 2 == 0))]

    early, late = [], []
    for events in (frame, changed):
        task, train, test = split(events, time="at")
        # The time scale is part of the task's definition, like the bins.
        task = Task(task.log, task.bins, 2.0)
        found = numbers(NEURAL_BASELINES[name](task, train, test, 0))
        step = task.events[test] - task.log.offsets[task.sequences[test]]
        early.append(found[step <= 2])
        late.append(found[step == 3][-1])
    np.testing.assert_allclose(*early, rtol=1e-5, atol=1e-6)
    assert np.abs(late[0] - late[1]).max() > 0.1


@both
def test_the_seed_alone_decides_the_result_even_in_threads(name):
    task, train, test = split(random_events(30, 4).assign(ward=list("abc") * 40))

    def run(seed):
        return numbers(NEURAL_BASELINES[name](task, train, test, seed))

    with ThreadPoolExecutor(2) as pool:
        first, other = pool.map(run, [0, 1])
    np.testing.assert_array_equal(first, run(0))
    assert not np.array_equal(first, other)


def test_overfitting_noise_is_undone_by_early_stopping():
    task, train, test = split(random_events(60, 6))
    forecast = NEURAL_BASELINES["rnn"](task, train, test, 0)
    assert Metrics.of(score(task, forecast, train, test)).log_loss["ward"] < np.log(3) + 0.1


def test_the_state_lasts_from_batch_to_batch_and_not_from_sequence_to_sequence():
    from fmpp_core.study.neural.inputs import Inputs
    from fmpp_core.study.neural.likelihood import Targets
    from fmpp_core.study.neural.network import initial_weights
    from fmpp_core.study.neural.training import head_outputs
    from fmpp_core.task.classes import fit_classes

    task, train, _ = split(random_events(40, 24))
    inputs, targets = (
        Inputs.build(task, train),
        Targets.build(task, train, fit_classes(task, train), None),
    )
    weights = initial_weights(inputs, targets.widths, np.random.default_rng(0))
    weights = weights._replace(heads=tuple(head + 1 for head in weights.heads))
    # Among all the others, the last sequence follows two in its lane and is cut at other places.
    together = head_outputs(weights, inputs, targets, np.arange(40 * 23), 0)
    alone = head_outputs(weights, inputs, targets, np.arange(39 * 23, 40 * 23), 0)
    assert alone.std() > 0.1
    np.testing.assert_allclose(together[-23:], alone, atol=1e-4)


TINY = random_events(10, 4)
DEGENERATE = {
    "ten sequences": (TINY, {}),
    "one sequence to train on": (random_events(2, 4), {}),
    "closed": (TINY, {"closed": True}),
    "one-valued marker": (TINY.assign(ward="a"), {}),
    "unknown targets": (TINY.assign(ward=TINY.ward.where(TINY.step != 1), days=TINY.days[::2]), {}),
    "no known duration": (TINY.assign(days=np.nan), {}),
    "zero gaps": (TINY.assign(days=TINY.days * (TINY.step != 1)), {"edges": (0, 3)}),
    "only zero gaps": (TINY.assign(days=0.0), {}),
    "equal gaps": (TINY.assign(days=2.0), {}),
    "heavy tails": (TINY.assign(days=TINY.days**12), {}),
    "a very long sequence": (pd.concat([TINY, random_events(1, 5000).assign(id=10)], ignore_index=True), {}),
}


@both
@pytest.mark.parametrize("case", DEGENERATE)
def test_a_degenerate_log_gets_finite_probabilities_that_sum_to_one(name, case, monkeypatch):
    monkeypatch.setattr("fmpp_core.study.neural.training.MAX_EPOCHS", 2)
    frame, options = DEGENERATE[case]
    task, train, test = split(frame, **options)
    forecast = NEURAL_BASELINES[name](task, train, test, 0)
    assert np.isfinite(numbers(forecast)).all()
    assert (forecast[-1].point_estimate is None) == (name == "rnn")
    for marker in forecast:
        assert marker.log_probabilities.shape == (len(test), len(marker.classes.values))
        np.testing.assert_allclose(np.exp(marker.log_probabilities).sum(axis=1), 1)
