from math import exp

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmpp_core.features.encoder import Encoder
from fmpp_core.features.families import ALL_FAMILIES
from fmpp_core.features.table import FeatureTable
from fmpp_core.task.durations import DurationBins
from fmpp_core.task.examples import Task
from tests.logs import log_of

# Stays of 2, 4 and 1 days, so the time scale is 2 and the events fall at 0, 1, 3 and 3.5.
# Columns: ward a, ward b, short stay, long stay. The short stay ends at 1 and the long one at 3.
ROWS = [(1, 0, "a"), (1, 2, "b"), (1, 6, "a"), (1, 7, "b")]
COUNTS = [[1, 0, 0, 0], [1, 1, 1, 0], [2, 1, 1, 1]]
WORKED = {
    "mpp": ([1, 1, 1], COUNTS),
    "scp": ([0, 1, 3], COUNTS),
    "hp": ([1, 1, 1], [[1, 0, 0, 0], [exp(-0.5), 1, 1, 0], [exp(-1.5) + 1, exp(-1), exp(-1), 1]]),
    "mcp": ([0, 1, 2], [[1, 0, 0, 0], [exp(-0.25), 1, 1, 0], [exp(-2.25) + 1, exp(-1), exp(-1), 1]]),
    "plain": ([1, 1, 1], [[1, 0, 0, 0], [0, 1, 0, 0], [1, 0, 0, 0]]),
}
COLUMNS = ("id", "time", "end", "ward")
GAPS = st.sampled_from([0, 0, 0.25, 1, 3, 40])
EVENTS = st.lists(
    st.tuples(GAPS, GAPS | st.none(), st.sampled_from(["a", "b", "c", ""])), min_size=1, max_size=8
)


@pytest.mark.parametrize("family", WORKED)
def test_features_match_a_worked_example(family):
    table = FeatureTable.build(Task.define(log_of(ROWS), [3]), family, widths=[2.0])
    np.testing.assert_allclose(table.modulation, WORKED[family][0])
    np.testing.assert_allclose(table.sums[0].toarray(), WORKED[family][1])


def rows_of(name, events):
    times = np.cumsum([gap for gap, _, _ in events])
    return [
        (name, time, None if stay is None else time + stay, ward)
        for time, (_, stay, ward) in zip(times, events, strict=True)
    ]


def task_of(rows):
    # The first sequence holds every ward, so that the columns are the same in every log.
    every = [(0, day, day + 1, ward) for day, ward in enumerate("abcabc")]
    return Task(log_of(every + rows, COLUMNS, closed=True), DurationBins((0.5, 2.0), "days"), time_scale=1.0)


@pytest.mark.parametrize(
    ("family", "kernel"),
    [("mpp", lambda age: 1), ("hp", lambda age: exp(-age)), ("mcp", lambda age: exp(-(age**2)))],
)
@given(events=EVENTS)
def test_history_sums_match_their_definition(family, kernel, events):
    rows = rows_of(1, events)
    expected = np.zeros((len(rows), 6))
    for i, (_, now, _, _) in enumerate(rows):
        for j, (_, start, end, ward) in enumerate(rows[: i + 1]):
            if ward:
                expected[i, "abc".index(ward)] += kernel((now - start) / 2)
            if j < i and end is not None and end <= now:
                expected[i, 3 + int(end - start > 0.5) + int(end - start > 2)] += kernel((now - end) / 2)
    task = task_of(rows)
    np.testing.assert_allclose(
        FeatureTable.build(task, family, [2.0]).sums[0].toarray()[6:], expected, atol=2e-6
    )
    last = FeatureTable.build(task, family, [2.0], events=task.events[-1:])
    np.testing.assert_allclose(last.sums[0].toarray()[0], expected[-1], atol=2e-6)


@pytest.mark.parametrize("family", ALL_FAMILIES)
@given(past=EVENTS, future=EVENTS, stay=GAPS)
def test_nothing_after_an_event_changes_its_features(family, past, future, stay):
    def features(events):
        task = task_of(rows_of(1, events))
        table = FeatureTable.build(task, family, [1.0])
        encoder, _ = Encoder.fit(task, table, np.arange(6), 1.0)
        row = 5 + len(past)
        return (
            table.modulation[row],
            table.sums[0][[row]].toarray(),
            encoder.transform(task, table, np.array([row])).toarray(),
        )

    gap, _, ward = past[-1]
    np.testing.assert_equal(features(past), features([*past[:-1], (gap, stay, ward), *future]))
