from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.special import softmax

from fmpp_core.evaluation.joint import TOP, chain_rank_and_loss
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import Hyperparameters
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.prediction import distribution as distributions
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.prediction.timing import Evidence
from fmpp_core.task.examples import Task
from fmpp_core.training.fitting import fit_model
from tests.hospital import BIN_PROBABILITIES, MOVES, WARDS, fitted, just_admitted, patients, ward_log
from tests.logs import noise, noise_log

N = 12


@cache
def distribution_of(family, closed, last_stays=True):
    """A closed log with `last_stays` has two times: the stay, and the wait for the next event."""
    frame = noise(100)
    frame["team"] = np.where(frame["ward"].isin(["a", "b"]) & (frame["age"] > -1), "z", frame["team"])
    frame["team"] = np.where(frame["duration"].shift() > 0.8, "x", frame["team"])
    frame["duration"] = frame["duration"].where(last_stays | frame["id"].duplicated(keep="last"))
    task = Task.define(noise_log(frame, closed=closed), [0.3, 0.6])
    table = FeatureTable.build(task, family, [1.0])
    model = fit_model(task, table, np.arange(len(task.events)), Hyperparameters(0.7, 0.5, 1.0), "lr")
    assert (model.waits is not None) == (family == "rich" and closed and last_stays)
    return PredictiveDistribution.of(model, task, table, np.arange(N))


@pytest.fixture(
    scope="module", params=[*product(["rich", "hp"], [False, True]), ("rich", True, False)], ids=str
)
def distribution(request):
    return distribution_of(*request.param)


def after(distribution, elapsed):
    size = len(distribution.scores)
    return replace(distribution, evidence=Evidence(np.full(size, elapsed), *np.full((2, size), np.nan)))


def times_of(distribution, row, elapsed):
    """By the stay's bin and the wait's interval, the probability of that and of outlasting `elapsed`.

    The key `None` has the probability of the end, where that is a matter of time.
    """
    model, timing, found = distribution.model, distribution.timing(np.array([row])), defaultdict(float)
    stays, bins = timing.prior_stays, model.bins.assign(model.stays.edges)
    found[None] = stays.never[0]
    for stay, probability in enumerate((stays.probabilities * stays.shares(np.array([elapsed])))[0]):
        if model.waits is None:
            found[bins[stay], stay] += probability
            continue
        waits = timing.prior_waits.take(np.array([stay]))
        found[None] += probability * waits.never[0]
        found[bins[stay], stay] += probability * waits.at_stay_end[0]
        for wait, given in enumerate((waits.probabilities * waits.shares(np.array([elapsed])))[0]):
            found[bins[stay], wait] += probability * given
    return found


def time_facts(model, stay_bin, interval):
    """The chain's inputs from the time, by name."""
    if model.chain is None:
        return {}
    time = "this stay" if model.waits is None else "the wait"
    return {
        f"this stay = {model.bins.labels[stay_bin]}": 1.0,
        f"length of {time}": model.chain.lengths[interval],
        **{f"{time} > {edge}": 1.0 for edge in model.chain.edges[:interval]},
    }


def by_interval(distribution, row, elapsed=np.nan):
    """The probability of each ward, team, bin and interval, from Θ's columns found by their names."""
    model, found = distribution.model, {}
    theta, classes = model.theta(), model.classes
    columns = dict(zip(theta.columns, theta.to_numpy().T, strict=True))
    now = [
        own.values[code] for own, code in zip(model.encoder.history, distribution.current[row], strict=False)
    ]

    def link(place, facts):
        name, scores = classes[place].name, distribution.scores[row].copy()
        for (fact, size), more in product(facts.items(), ("", f" & current {name} = {now[place]}")):
            scores += size * columns.get(f"{fact}{more} (for {name})", 0.0)
        if model.chain and model.closed:
            scores[model.end_class] = -np.inf
        return enumerate(softmax(scores[model.rows_of(place)]))

    times = times_of(distribution, row, elapsed)
    ends = times.pop(None)
    for time, of_time in times.items():
        facts = time_facts(model, *time)
        for ward, of_ward in link(0, facts):
            if (value := classes[0].values[ward]) == "(end)":
                # The paper's families choose the end with the first marker, whatever the time.
                ends = ends if model.chain else of_ward
                continue
            again = "the same" if value == now[0] else "another"
            for team, of_team in link(1, {**facts, f"next ward = {value}": 1.0, f"next ward = {again}": 1.0}):
                found[ward, team, *time] = of_time * of_ward * of_team
    if model.closed:
        found[model.end_class, UNKNOWN, UNKNOWN, UNKNOWN] = ends
    total = sum(found.values())
    return {codes: probability / total for codes, probability in found.items()}


def enumerated(distribution, row, elapsed=np.nan):
    return summed(by_interval(distribution, row, elapsed), [0, 1, 2])


def summed(joint, places):
    totals = defaultdict(float)
    for codes, probability in joint.items():
        if any(codes[place] != UNKNOWN for place in places):
            totals[tuple(codes[place] for place in places)] += probability
    return totals


@pytest.mark.parametrize("elapsed", [np.nan, 0.45])
def test_marginals_and_the_best_combinations_are_those_of_enumeration(distribution, elapsed):
    given = after(distribution, elapsed)
    marginals, (combinations, probabilities) = given.marginals(last_stays=False), given.best(5)
    for row in range(N):
        joint = enumerated(distribution, row, elapsed)
        for place, marker in enumerate(marginals):
            expected = np.array([probability for _, probability in sorted(summed(joint, [place]).items())])
            found = np.exp(marker.log_probabilities[row])
            np.testing.assert_allclose(found, expected / expected.sum(), atol=1e-12)
        np.testing.assert_allclose(probabilities[row], sorted(joint.values(), reverse=True)[:5])
        np.testing.assert_allclose(probabilities[row], [joint[tuple(each)] for each in combinations[row]])


@pytest.mark.parametrize("elapsed", [np.nan, 0.45])
def test_draws_follow_the_enumerated_probabilities(distribution, elapsed):
    many, states = after(distribution.take(np.zeros(20_000, dtype=int)), elapsed), distribution.states
    drawn = many.sample(np.random.default_rng(0))
    drawn[:, -1] = np.append(np.where(states.ends, UNKNOWN, states.classes), UNKNOWN)[drawn[:, -1]]
    for codes, probability in enumerated(distribution, 0, elapsed).items():
        spread = np.sqrt(probability * (1 - probability) / 20_000)
        assert (drawn == codes).all(axis=1).mean() == pytest.approx(probability, abs=4.5 * spread + 1e-4)


@pytest.mark.parametrize("closed", [False, True])
def test_the_truths_rank_and_loss_are_those_of_enumeration_whatever_is_unknown(closed):
    distribution = distribution_of("rich", closed)
    for row in range(3):
        joint = enumerated(distribution, row)
        masks = list(product([False, True], repeat=3))[1:]
        truths = {tuple(np.where(mask, codes, UNKNOWN)) for codes in joint for mask in masks}
        truth = np.array(sorted(truths - {(UNKNOWN,) * 3}))
        rank, loss = chain_rank_and_loss(
            distribution.take(np.full(len(truth), row)), truth, truth != UNKNOWN, 9.0
        )
        for codes, own_rank, own_loss in zip(truth, rank, loss, strict=True):
            combinations = summed(joint, np.flatnonzero(codes != UNKNOWN))
            probability = combinations[tuple(codes[codes != UNKNOWN])]
            assert own_loss == pytest.approx(-np.log(probability))
            assert own_rank == min(
                1 + sum(each > probability + 1e-12 for each in combinations.values()), TOP + 1
            )


def test_an_unseen_value_is_wrong_and_costs_its_own_loss():
    distribution, truth = distribution_of("rich", False).take(np.array([0])), np.array([[UNKNOWN, 1, 2]])
    rank, loss = chain_rank_and_loss(distribution, truth, np.ones((1, 3), dtype=bool), 9.0)
    assert rank[0] == TOP + 1
    assert loss[0] == pytest.approx(9.0 - np.log(summed(enumerated(distribution, 0), [1, 2])[1, 2]))


def pruned(monkeypatch, distribution):
    """The same with a beam of three prefixes in four, and that width."""
    width = 3 * len(distribution.model.stays.edges)
    monkeypatch.setattr(distributions, "MAX_COMBINATIONS", 1)
    monkeypatch.setattr(distributions, "MIN_BEAM_WIDTH", width)
    return replace(distribution), width


@pytest.mark.parametrize("elapsed", [np.nan, 0.1])
def test_a_pruned_chain_errs_by_less_than_it_drops(monkeypatch, elapsed):
    distribution = after(distribution_of("rich", False), elapsed)
    exact = distribution.marginals()
    narrow, width = pruned(monkeypatch, distribution)
    found, expected = (np.exp(each[1].log_probabilities) for each in (narrow.marginals(), exact))
    np.testing.assert_allclose(found.sum(axis=1), 1)
    for row in range(N):
        prefixes = summed(by_interval(distribution, row, elapsed), [3, 0])
        dropped = sum(sorted(prefixes.values())[:-width])
        assert np.abs(found[row] - expected[row]).sum() / 2 <= dropped + 1e-12
    assert np.abs(found - expected).max() > 1e-9


@pytest.mark.parametrize("elapsed", [np.nan, 0.1])
def test_a_pruned_chain_keeps_the_best_exact(monkeypatch, elapsed):
    distribution = after(distribution_of("rich", False), elapsed)
    _, best = distribution.best(1)
    np.testing.assert_allclose(pruned(monkeypatch, distribution)[0].best(1)[1], best)


def test_the_chain_learns_a_dependence_that_independent_markers_cannot():
    log, errors = ward_log(patients(1500)), {}
    bins = ["up to 2 days", "2 days to 6 days", "over 6 days"]
    for family in ("rich", "hp"):
        table = fitted(log, family).predict_joint(just_admitted(), top=9).query("id == 'general'")
        joint = table.pivot(index="duration", columns="ward", values="probability").loc[bins, list(WARDS)]
        errors[family] = np.abs(
            joint.to_numpy() - BIN_PROBABILITIES["general"][:, None] * MOVES["general"]
        ).max()
    assert errors["rich"] < 0.04
    assert errors["hp"] > 0.08
