import pytest

from fmpp_core import InputError
from fmpp_core.task.examples import Task
from tests.logs import log_of

ROWS = [(1, 0, "a", "x"), (1, 1, "b", ""), (1, 4, "c", "y"), (2, 0, "a", "y")]
COLUMNS = ("id", "time", "ward", "team")


def targets_of(task):
    return [target.as_text().tolist() for target in task.targets]


def test_an_example_predicts_the_next_markers_and_the_current_stay():
    task = Task.define(log_of(ROWS, COLUMNS), [2])
    assert targets_of(task) == [["b", "c"], ["", "y"], ["up to 2 days", "over 2 days"]]


def test_a_closed_sequence_ends_with_an_example_whose_only_target_is_the_end():
    task = Task.define(log_of(ROWS, COLUMNS, closed=True), [2])
    assert targets_of(task) == [
        ["b", "c", "(end)", "(end)"],
        ["", "y", "", ""],
        ["up to 2 days", "over 2 days", "", ""],
    ]


def test_a_stay_is_known_from_the_first_later_event_after_its_end():
    rows = [(1, 0, 5, "a"), (1, 1, 1, "b"), (1, 1, 2, "c"), (1, 5, 9, "d"), (2, 0, 50, "a"), (2, 1, 2, "b")]
    task = Task.define(log_of(rows, ("id", "time", "end", "ward")))
    assert task.ended_by.tolist() == [3, 2, 3, -1, -1, -1]


def test_a_log_of_single_events_has_nothing_to_learn_from():
    with pytest.raises(InputError, match="every sequence has one event"):
        Task.define(log_of([(1, 0, "a"), (2, 0, "b")]))
