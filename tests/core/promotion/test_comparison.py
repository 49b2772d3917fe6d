from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from fmpp_core import EventLog, simulate_careers
from fmpp_core.evaluation.cross_validation import fit_fold, score_model_fold, tune_fold
from fmpp_core.evaluation.scores import Scores
from fmpp_core.features.table import FeatureTable
from fmpp_core.promotion.comparison import Candidate, compare
from fmpp_core.promotion.drift import Drift, _score_since
from fmpp_core.promotion.record import TrainingRecord, _keys
from fmpp_core.promotion.window import Window
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from tests.hospital import EDGES, patients

PEOPLE = simulate_careers(500).events
ROLES = {"id": "person", "markers": ["company", "position"], "duration": "days"}
STAYS = pd.DataFrame(
    {
        "patient": list("aaabb"),
        "ward": ["er", "icu", "general", "er", "general"],
        "at": [
            "2024-01-01 08:00",
            "2024-01-02 09:30",
            "2024-01-05 10:00",
            "2024-01-03 07:00",
            "2024-01-04 11:00",
        ],
    }
)


def each_fold(work, count, *data):
    return [work(fold, *data) for fold in range(count)]


def candidate_of(events, family="hp", bins=(365, 730, 1095), **roles):
    task = Task.define(EventLog.from_frame(events, **{**ROLES, **roles}), bins)
    folds, table = Folds.by_sequence(task.log, 3, 0), FeatureTable.build(task, family)
    tuned = tuple(tune_fold(fold, task, folds, table, seed=0) for fold in range(4))
    models = tuple(
        fit_fold(fold, task, folds, table, hyperparameters=tuned, solver="lr") for fold in range(4)
    )
    scores = Scores.pool([score_model_fold(fold, task, folds, table, models) for fold in range(3)])
    return Candidate(models[3], task, scores, "3 folds", 0)


def people(count):
    return PEOPLE[PEOPLE["person"] <= count]


@cache
def champion():
    first = candidate_of(people(300), categorical=["degree"])
    return first.model, TrainingRecord.of(first.task, first.held_out, first.design)


def challenge(events, family="hp", **options):
    candidate = candidate_of(events, family, **{"categorical": ["degree"], **options})
    outcome = compare(*champion(), candidate, each_fold)
    return outcome, Drift.of(*champion(), candidate.task, outcome.losses)


def stays_task(rows, **roles):
    return Task.define(EventLog.from_frame(rows, id="patient", markers=["ward"], time="at", **roles), [1])


def new_after(before, now, **roles):
    """The patient and ward of each example of `now` that is new."""
    training_record = replace(champion()[1], keys=np.unique(_keys(stays_task(before, **roles))))
    task = stays_task(now, **roles)
    return (
        task.log.to_frame()
        .iloc[task.events[training_record.new_examples(task)]][["id", "ward"]]
        .values.tolist()
    )


def test_an_event_becomes_a_new_example_once_it_has_a_successor():
    assert new_after(STAYS.iloc[:2], STAYS) == [["a", "icu"], ["b", "er"]]


def test_a_censored_stay_that_was_trained_on_is_not_new_once_it_has_ended():
    assert new_after(STAYS.iloc[:2], STAYS, observed_until="2024-01-06") == [
        ["a", "general"],
        ["b", "er"],
        ["b", "general"],
    ]


@pytest.mark.parametrize(
    "again",
    [
        STAYS.iloc[::-1],
        STAYS.iloc[1:],
        STAYS.replace({"a": "p1", "b": "p2"}),
        STAYS.assign(at=STAYS["at"] + "+02:00"),
        STAYS.replace("er", "emergency"),
    ],
    ids=["reordered", "early rows dropped", "new ids", "another zone", "renamed"],
)
def test_the_same_events_exported_another_way_are_not_new(again):
    assert new_after(STAYS, again) == []


@pytest.mark.parametrize(
    "change",
    [
        lambda events: events[events.duplicated("person")],
        lambda events: events.assign(days=events["days"] + ~events.duplicated("person")),
        lambda events: events.replace("Acorn Bank", "Acorn"),
    ],
    ids=["first events dropped", "first stays corrected", "renamed"],
)
def test_the_same_events_in_an_edited_log_of_durations_are_not_new(change):
    task = Task.define(EventLog.from_frame(change(people(300)), **ROLES))
    assert not len(champion()[1].new_examples(task))


def test_held_out_losses_are_found_again_under_new_ids_in_a_dated_log():
    days = pd.to_timedelta(people(60)["days"].groupby(PEOPLE["person"]).cumsum(), unit="D")
    dated = people(60).assign(
        at=pd.Timestamp(2000, 1, 1) + days + pd.to_timedelta(people(60)["person"], unit="s")
    )
    roles = {"time": "at", "duration": None}
    first, renumbered = (
        candidate_of(dated.dropna(), **roles),
        candidate_of(dated.dropna().assign(person=lambda e: e["person"] + 1000), **roles),
    )
    found = TrainingRecord.of(first.task, first.held_out, "").losses_on(
        renumbered.task, first.held_out.examples
    )
    np.testing.assert_allclose(found, first.held_out.loss[:, -1], rtol=0.02)


def test_a_model_that_has_seen_few_values_gains_nothing_by_it():
    noise = PEOPLE.assign(company=np.random.default_rng(0).integers(120, size=len(PEOPLE)).astype(str))
    first = candidate_of(noise[noise["person"] <= 480])
    training_record = TrainingRecord.of(first.task, first.held_out, first.design)
    for few in (noise["person"] > 485, noise["person"] <= 15):
        assert not compare(first.model, training_record, candidate_of(noise[few]), each_fold).promote


def test_a_shrunken_log_too_small_to_compare_is_rejected_too():
    outcome, _ = challenge(people(5))
    assert (outcome.promote, outcome.losses) == (False, None)
    assert "The log has shrunk" in outcome.reason


def test_scrambled_history_is_rejected():
    shuffled = np.random.default_rng(0).permutation(people(300)["company"].to_numpy())
    assert not challenge(people(300).assign(company=shuffled))[0].promote


def test_stored_keys_never_change():
    assert _keys(stays_task(STAYS))[:, 0].tolist() == [17923193712166169472, 768036608888505124]


def test_more_of_the_same_data_is_promoted_without_a_warning():
    outcome, drift = challenge(PEOPLE)
    added = PEOPLE[PEOPLE["person"] > 300]
    assert outcome.promote
    assert (outcome.losses.are_new, outcome.losses.examples) == (True, len(added) - 200)
    assert (drift.values.passed, drift.durations.passed, drift.score.passed) == (True, True, True)
    assert "Not measured" not in drift.durations.message + drift.score.message


def test_the_challenger_is_never_fitted_on_an_example_that_it_is_scored_on():
    candidate, seen = candidate_of(people(400), categorical=["degree"]), []

    def watching(work, count, task, folds, table):
        seen.extend(
            (task.sequences[folds.train(fold)], task.sequences[folds.test(fold)]) for fold in range(count)
        )
        return each_fold(work, count, task, folds, table)

    compare(*champion(), candidate, watching)
    assert all(not set(train) & set(test) and len(test) < 0.15 * len(train) for train, test in seen)
    scored = {int(candidate.task.log.ids[each]) for _, test in seen for each in test}
    assert scored == set(range(301, 401))


@pytest.mark.parametrize(
    ("count", "family", "are_new"), [(500, "mpp", True), (300, "mpp", False), (25, "hp", False)]
)
def test_a_family_without_history_or_a_small_part_of_the_data_is_rejected(count, family, are_new):
    outcome, _ = challenge(people(count), family)
    assert (outcome.promote, outcome.losses.are_new) == (False, are_new)
    assert "is clearly worse" in outcome.reason


def test_the_same_model_again_ties():
    outcome, _ = challenge(people(300))
    assert (outcome.promote, outcome.losses.excess.mean) == (True, 0)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"bins": (500,)}, "bins have changed"),
        ({"markers": ["company"]}, "markers have changed"),
        ({"closed": True}, "`closed` has changed"),
        ({"categorical": []}, "cannot forecast from today's columns"),
    ],
)
def test_a_champion_fitted_for_another_task_is_replaced(options, reason):
    outcome, _ = challenge(people(100), "mpp", **options)
    assert (outcome.promote, outcome.losses) == (True, None)
    assert reason in outcome.reason


def changed_after_300(change):
    return pd.concat([people(300), change(PEOPLE[PEOPLE["person"] > 300])])


def test_a_new_value_is_named():
    _, drift = challenge(changed_after_300(lambda new: new.replace("Acorn Bank", "Newcomer")))
    assert (drift.values.passed, drift.durations.passed) == (False, True)
    assert "'company' has 1" in drift.values.message
    assert "'Newcomer'" in drift.values.message


def test_doubled_stays_are_a_shift():
    _, drift = challenge(changed_after_300(lambda new: new.assign(days=new["days"] * 2)))
    assert (drift.values.passed, drift.durations.passed) == (True, False)


def test_shuffled_moves_lower_the_champion_s_score_and_nothing_else():
    shuffle = np.random.default_rng(0).permutation
    _, drift = challenge(
        changed_after_300(lambda new: new.assign(company=shuffle(new["company"].to_numpy())))
    )
    assert (drift.values.passed, drift.durations.passed, drift.score.passed) == (True, True, False)


def test_one_long_sequence_is_compared_in_contiguous_blocks():
    joined = PEOPLE.assign(person=np.minimum(PEOPLE["person"] // 50, 4))
    first = candidate_of(joined.iloc[:1500])
    outcome = compare(
        first.model, TrainingRecord.of(first.task, first.held_out, ""), candidate_of(joined), each_fold
    )
    assert outcome.losses.examples == len(joined) - 1500
    assert outcome.losses.excess.low < outcome.losses.excess.high


def test_a_group_is_held_out_whole_in_the_promotion_test():
    grouped = people(400).assign(household=(people(400)["person"] + 1) // 2)
    candidate, seen = candidate_of(grouped, categorical=["degree"], group="household"), []
    households = (np.array(candidate.task.log.ids, dtype=int)[candidate.task.sequences] + 1) // 2

    def watching(work, count, task, folds, table):
        seen.extend((households[folds.train(fold)], households[folds.test(fold)]) for fold in range(count))
        return each_fold(work, count, task, folds, table)

    assert compare(*champion(), candidate, watching).losses.are_new
    assert len(seen) > 1
    assert all(len(test) and not set(train) & set(test) for train, test in seen)


@cache
def ward_candidate(until, is_censored=True):
    roles = {"id": "id", "markers": ["ward"], "duration": None, "time": "time"}
    frame = patients(250, arrivals=40.0, until=until)
    return candidate_of(frame, bins=EDGES, observed_until=until if is_censored else None, **roles)


def record_of(candidate, version):
    record = TrainingRecord.of(candidate.task, candidate.held_out, candidate.design)
    return record if version == 2 else replace(record, lag=None, is_censored=None, event_log_loss=None)


@pytest.mark.parametrize(
    ("version", "was_censored", "is_censored", "are_paired"),
    [(2, True, True, True), (1, False, False, True), (1, True, True, False), (2, True, False, False)],
)
def test_fold_losses_are_paired_only_if_they_were_scored_alike(
    version, was_censored, is_censored, are_paired
):
    first = ward_candidate(30.0, was_censored)
    outcome = compare(first.model, record_of(first, version), ward_candidate(30.0, is_censored), each_fold)
    assert (outcome.promote, outcome.losses is not None) == (True, are_paired)


def test_the_score_of_a_censored_champion_of_version_1_is_not_said_to_have_fallen():
    first, later = ward_candidate(30.0), ward_candidate(40.0)
    # A model stored with such a record has hazards if its log was censored.
    model, record = replace(first.model, hazards=True), record_of(first, 1)
    window = Window.since(record, model, later.task)
    assert "An earlier release" in _score_since(model, record, later.task, window).message
