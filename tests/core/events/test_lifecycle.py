"""Start and complete rows, paired into stays."""

from collections import defaultdict, deque

import numpy as np
import pandas as pd
import pytest

from fmpp_core.errors import InputError
from fmpp_core.events.log import EventLog


def read(rows, *more, **keys):
    frame = pd.DataFrame(rows, columns=["t", "step", "phase", *more]).assign(case="c")
    keys = {"id": "case", "markers": ["step"], "time": "t", "lifecycle": "phase", **keys}
    return EventLog.from_frame(frame, **keys)


def stays(log):
    lengths = [None if np.isnan(each) else each for each in log.duration]
    return list(zip(log.markers[0].as_text(), log.instants, lengths, strict=True))


OVERLAPPING = [(0, "A", "START", 1), (1, "A", "start", 2), (3, "A", "Complete", 2), (7, "A", "complete", 1)]


def test_overlapping_instances_pair_by_their_instance_or_else_first_in_first_out():
    assert stays(read(OVERLAPPING, "concept:instance")) == [("A", 0, 7), ("A", 1, 2)]
    assert stays(read(OVERLAPPING, "other")) == [("A", 0, 3), ("A", 1, 6)]


def test_every_row_is_an_event_or_ends_one_or_is_set_aside():
    phases = ["schedule", "start", "suspend", "resume", "ate_abort", "start", "complete", "complete", "start"]
    log = read([(time, "A", phase) for time, phase in enumerate(phases)])
    assert stays(log) == [("A", 1, 3), ("A", 5, 1), ("A", 7, 0), ("A", 8, None)]
    assert (log.n_paired, log.set_aside["row"].tolist()) == (2, [0, 2, 3])


def test_a_stay_of_no_length_is_paired_in_any_order_of_rows():
    assert stays(read([(1, "A", "complete"), (1, "A", "start")])) == [("A", 1, 0)]


def test_nothing_of_a_complete_row_is_known_at_the_start():
    rows = [(0, "A", "start", None, None, None), (5, "A", "complete", "Ann", 9.0, "failed")]
    keys = {"markers": ["step", "by"], "covariates": {"numeric": ["cost"]}, "categorical": ["result"]}
    log = read(rows, "by", "cost", "result", **keys)
    assert log.markers[1].values == log.profile.tokens[0].tokens == ()
    assert np.isnan(log.covariates.numbers[0].values).all()


def test_a_table_of_complete_rows_reads_as_without_the_key():
    rows = [(0, "A", "complete"), (2, "B", "COMPLETE"), (5, "C", None)]
    assert (
        stays(read(rows)) == stays(read(rows, lifecycle=None)) == [("A", 0, 2), ("B", 2, 3), ("C", 5, None)]
    )
    assert not read(rows).has_stay_ends


def test_pairs_are_those_of_a_queue():
    random = np.random.default_rng(0)
    rows = [
        (time, random.choice(list("ABCDEF")), random.choice(["start", "complete"])) for time in range(400)
    ]
    expected, waiting = [], defaultdict(deque)
    for time, step, phase in rows:
        if phase == "complete" and waiting[step]:
            stay = waiting[step].popleft()
            stay[2] = time - stay[1]
        else:
            expected.append([step, time, None if phase == "start" else 0])
            if phase == "start":
                waiting[step].append(expected[-1])
    assert stays(read(rows)) == [tuple(each) for each in expected]


def test_a_log_that_needs_the_key_gets_a_note():
    rows = [(time, "ABC"[time // 2 % 3], *[["start", "complete"][time % 2]] * 2) for time in range(60)]
    assert "name it with `lifecycle`" in read(rows, "other", lifecycle=None).notes[0]
    assert (
        '`lifecycle = "lifecycle:transition"`' in read(rows, "lifecycle:transition", lifecycle=None).notes[0]
    )


def test_a_column_without_transitions_is_refused():
    with pytest.raises(InputError, match="neither 'start' nor 'complete'"):
        read([(0, "A", "In Progress")])
