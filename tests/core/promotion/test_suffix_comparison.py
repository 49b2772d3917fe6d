"""Promotion on times, deadlines and outcomes, on logs simulated from a known process."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from fmpp_core.evaluation.cross_validation import fit_fold, score_model_fold, tune_fold
from fmpp_core.evaluation.scores import Scores
from fmpp_core.features.table import FeatureTable
from fmpp_core.promotion import refits
from fmpp_core.promotion.comparison import Candidate, Comparison, compare
from fmpp_core.promotion.record import TrainingRecord
from fmpp_core.storage.codec import Attachments, decode, encode
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from fmpp_core.task.outcomes import Outcome
from fmpp_core.training.suffix import with_suffix
from tests.semi_markov import exponential, log_of, simulate, uniform

MOVES = {
    "Open": [(1, "Work", exponential(2))],
    "Work": [(0.7, "Done", uniform(5, 15)), (0.3, "Lost", uniform(5, 15))],
}
FRAME = simulate({"Open": 1}, MOVES, n=900, arrivals=(0, 300))
LOST = Outcome("lost", "", ("Lost",))
TARGETS = ["time to next", "time to end", "deadline", "outcome lost"]
each_log = pytest.mark.parametrize("is_live", [False, True], ids=["complete", "live"])


def candidate_of(log, outcomes=(LOST,)):
    task = Task.define(log, [1, 4])
    folds, table = Folds.by_sequence(log, 2, 0), FeatureTable.build(task, "rich")
    tuned = (tune_fold(2, task, folds, table, seed=0),) * 3
    *fits, whole = (
        fit_fold(each, task, folds, table, hyperparameters=tuned, solver="lr") for each in range(3)
    )
    scores = Scores.pool([score_model_fold(each, task, folds, table, tuple(fits)) for each in range(2)])
    return Candidate(
        with_suffix(whole, task, table, folds.train(2), outcomes), task, scores, "2 folds", 0, 12.0
    )


@cache
def trained(is_live, is_later):
    if is_live:
        return candidate_of(log_of(FRAME, ends=["Done", "Lost"], observed_until=300 if is_later else 250))
    return candidate_of(log_of(FRAME[FRAME["id"] < (900 if is_later else 750)], closed=True))


def challenge(old, new):
    record = TrainingRecord.of(old.task, old.held_out, old.design)
    return compare(old.model, record, new, lambda work, n, *data: [work(each, *data) for each in range(n)])


def by_target(outcome):
    return {each.target: each for each in outcome.targets}


@each_log
def test_an_equal_challenger_is_promoted_and_both_score_as_the_true_model(is_live):
    outcome = challenge(trained(is_live, False), trained(is_live, True))
    found = by_target(outcome)
    assert (outcome.promote, list(found)) == (True, TARGETS)
    assert outcome.reason.endswith(
        "not clearly worse on time to next, time to end, deadline or outcome lost."
    )
    lost = found["outcome lost"]
    # In a closed log, the last of the three events is an example too, and its answer is certain.
    brier = 0.3 * 0.7 * (1 if is_live else 2 / 3)
    assert [lost.champion.mean, lost.challenger.mean] == pytest.approx([brier] * 2, abs=0.04)
    assert decode(Comparison, encode(outcome, "", attached := Attachments()), attached) == outcome


@each_log
def test_a_challenger_that_is_worse_only_on_the_time_to_the_end_is_rejected(is_live, monkeypatch):
    def with_early_ends(*arguments):
        suffix = (model := with_suffix(*arguments)).suffix
        logits = replace(suffix.end.logits, offsets=suffix.end.logits.offsets + 5)
        return replace(model, suffix=replace(suffix, end=replace(suffix.end, logits=logits)))

    monkeypatch.setattr(refits, "with_suffix", with_early_ends)
    outcome = challenge(trained(is_live, False), replace(trained(is_live, True), deadline=None))
    assert not outcome.promote
    assert [each.target for each in outcome.targets if each.is_worse] == ["time to end"]
    loss = by_target(outcome)["time to end"].challenger.mean
    assert f"But it is clearly worse on time to end: pinball loss {loss:.4g} against" in outcome.reason


def test_times_that_go_wrong_within_a_bin_pass_on_log_loss_and_are_rejected():
    frame = FRAME.copy()
    frame.loc[(frame["id"] < 750) & frame["state"].isin(["Done", "Lost"]), "time"] += 30
    outcome = challenge(trained(False, False), candidate_of(log_of(frame, closed=True)))
    assert "But it is clearly worse" in outcome.reason
    assert (outcome.promote, by_target(outcome)["time to end"].is_worse) == (False, True)


def test_a_refitted_suffix_sees_no_example_of_the_sequences_that_it_is_scored_on(monkeypatch):
    trained_on, scored_on, losses = [], [], refits.target_losses

    def fit(model, task, table, rows, *more):
        trained_on.append(set(task.sequences[rows]))
        return with_suffix(model, task, table, rows, *more)

    def score(model, task, targets):
        scored_on.append({each for target in targets for each in task.sequences[target.examples]})
        return losses(model, task, targets)

    monkeypatch.setattr(refits, "with_suffix", fit)
    monkeypatch.setattr(refits, "target_losses", score)
    old, new = trained(True, False), trained(True, True)
    challenge(old, new)
    # Some were running at the champion's cut-off, so only their later examples are new.
    assert {new.task.log.ids[each] for each in set.union(*scored_on)} & set(old.task.log.ids)
    assert [own & theirs for own, theirs in zip(trained_on, scored_on, strict=True)] == [set(), set()]


def test_a_champion_without_a_suffix_is_compared_on_joint_log_loss_alone():
    old = trained(False, False)
    outcome = challenge(replace(old, model=replace(old.model, suffix=None)), trained(False, True))
    assert (outcome.promote, outcome.targets, outcome.losses.examples) == (True, (), 450)
    assert outcome.reason.endswith("so only joint log-loss was compared.")


def test_an_outcome_whose_definition_changed_is_not_compared():
    new = candidate_of(log_of(FRAME, closed=True), [replace(LOST, within=10.0)])
    assert list(by_target(challenge(trained(False, False), new))) == TARGETS[:-1]


def test_an_outcome_that_no_new_sequence_met_is_not_compared():
    frame = FRAME.assign(state=FRAME["state"].mask((FRAME["id"] >= 750) & (FRAME["state"] == "Lost"), "Done"))
    outcome = challenge(trained(False, False), candidate_of(log_of(frame, closed=True)))
    assert list(by_target(outcome)) == TARGETS[:-1]


def test_a_few_long_sequences_are_compared_on_joint_log_loss_alone():
    states = np.tile(["Open", *["Work"] * 38, "Done"], 2)
    more = pd.DataFrame({"id": np.repeat([900, 901], 40), "time": 3.0 * np.arange(80), "state": states})
    new = candidate_of(log_of(pd.concat([FRAME[FRAME["id"] < 750], more]), closed=True))
    outcome = challenge(trained(False, False), new)
    assert (outcome.losses.examples, outcome.targets) == (80, ())
    assert outcome.reason.endswith("Too little is new to compare times, deadlines and outcomes.")
