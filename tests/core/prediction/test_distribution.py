from collections import defaultdict
from itertools import product

import numpy as np
import pytest
from scipy.special import softmax

from fmpp_core.evaluation.joint import TOP, chain_rank_and_loss
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import Settings
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.prediction import distribution as outlooks
from fmpp_core.prediction.distribution import Outlook
from fmpp_core.task.examples import Task
from fmpp_core.training.fitting import fit_model
from tests.hospital import BIN_CHANCES, MOVES, WARDS, fitted, just_admitted, patients, ward_log
from tests.logs import noise, noise_log

N = 12


def outlook_of(family, closed):
    frame = noise(100)
    frame["team"] = np.where(frame["ward"].isin(["a", "b"]) & (frame["age"] > -1), "z", frame["team"])
    task = Task.define(noise_log(frame, closed=closed), [0.3, 0.6])
    table = FeatureTable.build(task, family, [1.0])
    model = fit_model(task, table, np.arange(len(task.events)), Settings(0.7, 0.5, 1.0), "lr")
    return Outlook.of(model, task, table, np.arange(N))


@pytest.fixture(scope="module", params=product(["rich", "hp"], [False, True]), ids=str)
def outlook(request):
    return outlook_of(*request.param)


def enumerated(outlook, row, likelihood=None):
    """Each combination's probability, from Θ's columns found by their names."""
    model, found = outlook.model, {}
    theta, classes = model.theta(), model.classes
    columns = dict(zip(theta.columns, theta.to_numpy().T, strict=True))
    now = [own.values[code] for own, code in zip(model.encoder.history, outlook.current[row], strict=False)]
    for codes in product(*(range(len(each.values)) for each in classes)):
        chance, facts, kept = 1.0, [], [UNKNOWN] * 3
        for place in (0, 1, 2) if model.closed else (2, 0, 1):
            name, value = classes[place].name, classes[place].values[codes[place]]
            pair = f" & current {classes[place % 2].name} = {now[place % 2]}"
            names = [f"{fact}{more} (for {name})" for fact in facts for more in ("", pair)]
            scores = outlook.scores[row] + sum(columns.get(each, 0.0) for each in names)
            chance *= softmax(scores[model.rows_of(place)])[codes[place]]
            kept[place] = codes[place]
            if value == "(end)":
                break
            if place == 2:
                facts.append(f"this stay = {value}")
                chance *= 1.0 if likelihood is None else likelihood[codes[place]]
            else:
                again = "the same" if value == now[place] else "another"
                facts += [f"next {name} = {value}", f"next {name} = {again}"]
        found[tuple(kept)] = chance
    total = sum(found.values())
    return {codes: chance / total for codes, chance in found.items()}


def summed(joint, places):
    totals = defaultdict(float)
    for codes, chance in joint.items():
        if any(codes[place] != UNKNOWN for place in places):
            totals[tuple(codes[place] for place in places)] += chance
    return totals


@pytest.mark.parametrize("likelihood", [None, [0.0, 0.4, 1.0]])
def test_marginals_and_the_best_combinations_are_those_of_enumeration(outlook, likelihood):
    given = outlook if likelihood is None else outlook.given_bins(np.tile(likelihood, (N, 1)))
    marginals, (combinations, chances) = given.marginals(), given.best(5)
    for row in range(N):
        joint = enumerated(outlook, row, likelihood)
        for place, marker in enumerate(marginals):
            expected = np.array([chance for _, chance in sorted(summed(joint, [place]).items())])
            found = np.exp(marker.log_probabilities[row])
            np.testing.assert_allclose(found, expected / expected.sum(), atol=1e-12)
        np.testing.assert_allclose(chances[row], sorted(joint.values(), reverse=True)[:5])
        np.testing.assert_allclose(chances[row], [joint[tuple(each)] for each in combinations[row]])


@pytest.mark.parametrize("likelihood", [None, [0.0, 0.4, 1.0]])
def test_draws_follow_the_enumerated_probabilities(outlook, likelihood):
    many = outlook.take(np.zeros(20_000, dtype=int))
    many = many if likelihood is None else many.given_bins(np.tile(likelihood, (20_000, 1)))
    drawn = many.draw(np.random.default_rng(0))
    for codes, chance in enumerated(outlook, 0, likelihood).items():
        spread = np.sqrt(chance * (1 - chance) / 20_000)
        assert (drawn == codes).all(axis=1).mean() == pytest.approx(chance, abs=4.5 * spread + 1e-4)


@pytest.mark.parametrize("closed", [False, True])
def test_the_truths_rank_and_loss_are_those_of_enumeration_whatever_is_unknown(closed):
    outlook = outlook_of("rich", closed)
    for row in range(3):
        joint = enumerated(outlook, row)
        masks = list(product([False, True], repeat=3))[1:]
        truths = {tuple(np.where(mask, codes, UNKNOWN)) for codes in joint for mask in masks}
        truth = np.array(sorted(truths - {(UNKNOWN,) * 3}))
        rank, loss = chain_rank_and_loss(outlook.take(np.full(len(truth), row)), truth, truth != UNKNOWN, 9.0)
        for codes, own_rank, own_loss in zip(truth, rank, loss, strict=True):
            rivals = summed(joint, np.flatnonzero(codes != UNKNOWN))
            chance = rivals[tuple(codes[codes != UNKNOWN])]
            assert own_loss == pytest.approx(-np.log(chance))
            assert own_rank == min(1 + sum(each > chance + 1e-12 for each in rivals.values()), TOP + 1)


def test_an_unseen_value_is_wrong_and_costs_its_own_loss():
    outlook, truth = outlook_of("rich", False).take(np.array([0])), np.array([[UNKNOWN, 1, 2]])
    rank, loss = chain_rank_and_loss(outlook, truth, np.ones((1, 3), dtype=bool), 9.0)
    assert rank[0] == TOP + 1
    assert loss[0] == pytest.approx(9.0 - np.log(summed(enumerated(outlook, 0), [1, 2])[1, 2]))


@pytest.mark.parametrize("likelihood", [[1.0, 1.0, 1.0], [0.1, 0.4, 1.0]])
def test_a_pruned_chain_errs_by_less_than_it_drops_and_keeps_the_best_exact(monkeypatch, likelihood):
    outlook = outlook_of("rich", False).given_bins(np.tile(likelihood, (N, 1)))
    exact, (_, best) = outlook.marginals(), outlook.best(1)
    monkeypatch.setattr(outlooks, "MOST_COMBINATIONS", 1)
    monkeypatch.setattr(outlooks, "LEAST_BEGINNINGS", 9)
    found, expected = (np.exp(each[1].log_probabilities) for each in (outlook.marginals(), exact))
    np.testing.assert_allclose(found.sum(axis=1), 1)
    for row in range(N):
        beginnings = summed(enumerated(outlook, row, likelihood), [2, 0])
        dropped = sum(sorted(beginnings.values())[:-9])
        assert 0 < np.abs(found[row] - expected[row]).sum() / 2 <= dropped
    np.testing.assert_allclose(outlook.best(1)[1], best)


def test_the_chain_learns_a_dependence_that_independent_markers_cannot():
    log, errors = ward_log(patients(1500)), {}
    bins = ["up to 2 days", "2 days to 6 days", "over 6 days"]
    for family in ("rich", "hp"):
        table = fitted(log, family).predict_joint(just_admitted(), top=9).query("id == 'general'")
        joint = table.pivot(index="duration", columns="ward", values="probability").loc[bins, list(WARDS)]
        errors[family] = np.abs(joint.to_numpy() - BIN_CHANCES["general"][:, None] * MOVES["general"]).max()
    assert errors["rich"] < 0.04
    assert errors["hp"] > 0.08
