"""The forecasting benchmark's protocol, on examples worked out on paper."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.forecasting import fitting, metrics
from benchmarks.forecasting.features import TreeFeatures
from benchmarks.forecasting.live import AT_CUT, LATER, LiveLog, LiveSetup, kaplan_meier_median
from benchmarks.forecasting.logs import read_fold, true_paths, truths
from benchmarks.forecasting.prefixes import prefix_chunks
from benchmarks.forecasting.published import FIVE_FOLDS, FOLDS
from benchmarks.forecasting.report import report
from benchmarks.forecasting.runner import run
from benchmarks.forecasting.units import Unit, write_json

START = pd.Timestamp("2024-01-01")


def events_of(**cases):
    """Each case is written like "a0 b2": activities with their days."""
    rows = [
        (case, START + pd.Timedelta(days=int(event[1:])), event[0])
        for case, events in cases.items()
        for event in events.split()
    ]
    return pd.DataFrame(rows, columns=["id", "time", "activity"])


@pytest.mark.parametrize(
    ("forecast", "truth", "expected"),
    [
        ([], [], 1),
        (["a", "b", "(end)"], ["a", "b"], 1),
        (["(end)"], ["a", "b", "c"], 1 / 4),
        (["b", "a", "(end)"], ["a", "b"], 2 / 3),
        (["open", "wait"], ["open", "work", "close"], 2 / 4),
        # A swap and then an insertion between the two: the restricted distance would be 3.
        (["c", "a"], ["a", "b", "c"], 2 / 4),
    ],
)
def test_path_similarity_counts_the_end_in_both_paths(forecast, truth, expected):
    assert metrics.path_similarity(forecast, truth) == pytest.approx(expected)


def test_the_mixture_median_falls_to_zero_as_the_end_gets_likelier():
    levels = np.arange(1, 51) / 100
    uniform_to_twelve = np.tile(12 * levels, (5, 1))
    medians = metrics.mixture_median(np.array([0, 0.2, 0.4, 0.5, 1]), levels, uniform_to_twelve)
    assert medians == pytest.approx([6, 4.5, 2, 0, 0])


def test_a_truth_on_a_bound_is_covered_and_counted_as_a_tie():
    assert metrics.coverage(np.array([0.0, 1, 2, 3]), np.zeros(4), np.full(4, 2.0)) == (75, 50)


def test_last_events_count_for_the_next_time_but_not_for_the_remaining_time():
    events = events_of(x="a0 b1 c4", y="a0")
    forecast = pd.DataFrame({"next_activity": ["(end)"] * 4, "next_time": 1.0, "remaining_time": 1.0})
    expected = {"next_activity": 50, "next_time": (0 + 2 + 1 + 1) / 4, "remaining_time": (3 + 2) / 2}
    assert metrics.point_scores(forecast, truths(events)) == expected
    assert true_paths(events, np.arange(4)) == [["b", "c"], ["c"], [], []]


def test_a_fold_keeps_the_order_of_equal_times_and_hides_its_number(tmp_path):
    events = events_of(x="d1 c0 b0 a0", y="a0").assign(test_fold=[0, 0, 0, 0, 1])
    events.to_csv(path := tmp_path / "log.csv.gz", index=False)
    train, test = read_fold(path, 0)
    assert (list(train["id"]), list(test["activity"])) == (["y"], list("cbad"))
    assert list(test) == ["id", "time", "activity"]


@pytest.mark.parametrize("max_events", [1, 4, 100])
def test_a_prefix_holds_nothing_later_even_at_equal_times(max_events):
    events = events_of(x="a0 b0 c0", y="d0 e1").assign(resource=list("pqrst"))
    chunks = list(prefix_chunks(events, np.arange(5), max_events))
    found = pd.concat(chunks).groupby("id")[["activity", "resource"]].sum()
    assert found["activity"].to_dict() == {"x#1": "a", "x#2": "ab", "x#3": "abc", "y#1": "d", "y#2": "de"}
    assert list(found["resource"]) == ["p", "pq", "pqr", "s", "st"]
    assert max(map(len, chunks)) < max_events + 3


def test_the_features_of_the_trees_ignore_later_events():
    events = events_of(x="a0 b1 a3 c7", y="b0 c2").assign(resource=list("pqpqrr"))
    features = TreeFeatures.fit(events)
    alone = [features.transform(prefix)[-1] for prefix in prefix_chunks(events, np.arange(6), 1)]
    np.testing.assert_array_equal(alone, features.transform(events))


def test_censored_cases_raise_the_median_length():
    # Survival is 4/5 after 1, 8/15 after 3, and 4/15 after 4.
    assert kaplan_meier_median(np.arange(1.0, 6), np.array([True, False, True, True, True])) == 4


def test_a_live_case_is_followed_only_up_to_its_end():
    events = events_of(
        reopened="a0 z4 w5",
        quiet="a0 b2 w40",
        slow="a0 w3 z8",
        running="a48 w51 z60",
        fading="a49",
        later="a60 b61 z62 w63",
    )
    live = LiveLog(events, START + pd.Timedelta(days=50), LiveSetup("", ("z",), 10.0, "w"))

    def answers(moments):
        return set(moments[["id", "truth"]].itertuples(index=False, name=None))

    assert live.deadline == 4
    for question in ("deadline", "outcome"):
        assert answers(live.test_moments(question, AT_CUT)) == {("running", True), ("fading", False)}
        assert list(live.test_moments(question, LATER)["truth"]) == [False, False]
    assert list(live.test_moments("outcome", AT_CUT)["idle"]) == [2, 1]
    known = {("reopened", False), ("quiet", False), ("slow", True)}
    assert answers(live.training_moments("deadline")) == known
    assert answers(live.training_moments("outcome")) == known | {("slow", False)}


def test_a_finished_unit_is_skipped_and_a_failed_one_is_not(tmp_path):
    unit = Unit(tmp_path, "log", 0, "fmpp")
    with pytest.raises(FileNotFoundError):
        run(unit, tmp_path, 2)
    assert unit.result() is None
    assert unit.complete(lambda _: {"next_activity": 50.0})
    run(unit, tmp_path, 2)
    assert unit.result() == {"next_activity": 50.0}


def test_an_interrupted_scoring_does_not_fit_again(tmp_path, monkeypatch):
    unit = Unit(tmp_path, "log", 0, "fmpp")
    events = events_of(**{f"case{each}": f"a0 b{1 + each % 5} c9" for each in range(30)})
    monkeypatch.setattr(fitting, "_warm_up", lambda: None)
    _, seconds = fitting.fit_once(unit, events, closed=True)
    monkeypatch.delattr(fitting.FactorialPointProcess, "fit")
    assert fitting.fit_once(unit, events, closed=True)[1] == seconds


def test_the_targets_are_judged_against_the_published_and_the_trees(tmp_path):
    for log, figures in FIVE_FOLDS.items():
        # One percent more is better for accuracy and paths, and worse for errors.
        ours = {name: 1.01 * value for name, value in figures.items()} | {"path_variance": 0, "paths": 9}
        for name in {"next_time", "remaining_time"} & set(figures):
            ours |= {f"{name}_coverage": 90, f"{name}_ties": 5}
        for fold in FOLDS:
            write_json(Unit(tmp_path, log, fold, "fmpp").path(), ours | {"seconds": 1})
            write_json(Unit(tmp_path, log, fold, "trees").path(), figures | {"seconds": 2})
    rows = report(tmp_path, list(FIVE_FOLDS), FOLDS).split("## Targets")[1].splitlines()[4:]
    assert [row.count("**met**") for row in rows] == [2, 0, 0, 2, 1, 0, 0, 0, 1, 2]
    assert [row.count("missing") for row in rows] == [0, 0, 0, 0, 0, 2, 2, 2, 0, 0]
