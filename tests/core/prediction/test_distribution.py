from collections import defaultdict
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
from fmpp_core.task.examples import Task
from fmpp_core.training.fitting import fit_model
from tests.hospital import BIN_PROBABILITIES, MOVES, WARDS, fitted, just_admitted, patients, ward_log
from tests.logs import noise, noise_log

N = 12


def distribution_of(family, closed):
    frame = noise(100)
    frame["team"] = np.where(frame["ward"].isin(["a", "b"]) & (frame["age"] > -1), "z", frame["team"])
    task = Task.define(noise_log(frame, closed=closed), [0.3, 0.6])
    table = FeatureTable.build(task, family, [1.0])
    model = fit_model(task, table, np.arange(len(task.events)), Hyperparameters(0.7, 0.5, 1.0), "lr")
    return PredictiveDistribution.of(model, task, table, np.arange(N))


@pytest.fixture(scope="module", params=product(["rich", "hp"], [False, True]), ids=str)
def distribution(request):
    return distribution_of(*request.param)


def enumerated(distribution, row, likelihood=None):
    """Each combination's probability, from Θ's columns found by their names."""
    model, found = distribution.model, {}
    theta, classes = model.theta(), model.classes
    columns = dict(zip(theta.columns, theta.to_numpy().T, strict=True))
    now = [
        own.values[code] for own, code in zip(model.encoder.history, distribution.current[row], strict=False)
    ]
    for codes in product(*(range(len(each.values)) for each in classes)):
        probability, facts, kept = 1.0, [], [UNKNOWN] * 3
        for place in (0, 1, 2) if model.closed else (2, 0, 1):
            name, value = classes[place].name, classes[place].values[codes[place]]
            pair = f" & current {classes[place % 2].name} = {now[place % 2]}"
            names = [f"{fact}{more} (for {name})" for fact in facts for more in ("", pair)]
            scores = distribution.scores[row] + sum(columns.get(each, 0.0) for each in names)
            probability *= softmax(scores[model.rows_of(place)])[codes[place]]
            kept[place] = codes[place]
            if value == "(end)":
                break
            if place == 2:
                facts.append(f"this stay = {value}")
                probability *= 1.0 if likelihood is None else likelihood[codes[place]]
            else:
                again = "the same" if value == now[place] else "another"
                facts += [f"next {name} = {value}", f"next {name} = {again}"]
        found[tuple(kept)] = probability
    total = sum(found.values())
    return {codes: probability / total for codes, probability in found.items()}


def summed(joint, places):
    totals = defaultdict(float)
    for codes, probability in joint.items():
        if any(codes[place] != UNKNOWN for place in places):
            totals[tuple(codes[place] for place in places)] += probability
    return totals


@pytest.mark.parametrize("likelihood", [None, [0.0, 0.4, 1.0]])
def test_marginals_and_the_best_combinations_are_those_of_enumeration(distribution, likelihood):
    given = distribution if likelihood is None else distribution.given_bins(np.tile(likelihood, (N, 1)))
    marginals, (combinations, probabilities) = given.marginals(), given.best(5)
    for row in range(N):
        joint = enumerated(distribution, row, likelihood)
        for place, marker in enumerate(marginals):
            expected = np.array([probability for _, probability in sorted(summed(joint, [place]).items())])
            found = np.exp(marker.log_probabilities[row])
            np.testing.assert_allclose(found, expected / expected.sum(), atol=1e-12)
        np.testing.assert_allclose(probabilities[row], sorted(joint.values(), reverse=True)[:5])
        np.testing.assert_allclose(probabilities[row], [joint[tuple(each)] for each in combinations[row]])


@pytest.mark.parametrize("likelihood", [None, [0.0, 0.4, 1.0]])
def test_draws_follow_the_enumerated_probabilities(distribution, likelihood):
    many = distribution.take(np.zeros(20_000, dtype=int))
    many = many if likelihood is None else many.given_bins(np.tile(likelihood, (20_000, 1)))
    drawn = many.draw(np.random.default_rng(0))
    for codes, probability in enumerated(distribution, 0, likelihood).items():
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


@pytest.mark.parametrize("likelihood", [[1.0, 1.0, 1.0], [0.1, 0.4, 1.0]])
def test_a_pruned_chain_errs_by_less_than_it_drops_and_keeps_the_best_exact(monkeypatch, likelihood):
    distribution = distribution_of("rich", False).given_bins(np.tile(likelihood, (N, 1)))
    exact, (_, best) = distribution.marginals(), distribution.best(1)
    monkeypatch.setattr(distributions, "MAX_COMBINATIONS", 1)
    monkeypatch.setattr(distributions, "MIN_BEAM_WIDTH", 9)
    found, expected = (np.exp(each[1].log_probabilities) for each in (distribution.marginals(), exact))
    np.testing.assert_allclose(found.sum(axis=1), 1)
    for row in range(N):
        prefixes = summed(enumerated(distribution, row, likelihood), [2, 0])
        dropped = sum(sorted(prefixes.values())[:-9])
        assert 0 < np.abs(found[row] - expected[row]).sum() / 2 <= dropped
    np.testing.assert_allclose(distribution.best(1)[1], best)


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
