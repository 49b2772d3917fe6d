import numpy as np
import pandas as pd
import pytest

from fmpp_core.events.directly_follows import FINISH, START, DirectlyFollows
from tests.live_logs import TICKETS, ticket_log, tickets


def edges_of(graph, edges=None):
    names = {START: "start", FINISH: "finish"} | dict(enumerate(map("+".join, graph.values)))
    rows = (graph.edges if edges is None else edges).itertuples(index=False)
    return {(names[source], names[target]): (count, median) for source, target, count, median in rows}


def log_of(*sequences):
    """Each is a string of one-letter steps, the k-th at the time k². A space is an empty cell."""
    rows = [
        (id, k**2, step.strip() or None) for id, own in enumerate(sequences) for k, step in enumerate(own)
    ]
    return ticket_log(pd.DataFrame(rows, columns=["id", "time", "step"]))


def test_a_small_graph_is_as_worked_out_on_paper():
    graph = DirectlyFollows.of(log_of("abc", "aabc", "ab", "a "), np.array([False, False, True, True]), 9)
    found = edges_of(graph)
    assert {pair: count for pair, (count, _) in found.items()} == {
        ("start", "a"): 4,
        ("a", "b"): 3,
        ("b", "c"): 2,
        ("c", "finish"): 2,
        ("a", "a"): 1,
        ("a", ""): 1,
    }
    assert (found["a", "b"][1], found["b", "c"][1]) == (1, 4)
    nodes = dict(zip(graph.values, zip(graph.events, graph.running, strict=True), strict=True))
    assert nodes == {("a",): (5, 0), ("b",): (3, 1), ("c",): (2, 0), ("",): (1, 1)}


def test_frequencies_and_medians_are_those_of_the_generating_process():
    found = edges_of(DirectlyFollows.of(ticket_log(tickets(n=3000)), np.zeros(3000, dtype=bool), 9))
    for step in ("Open", "Work", "Wait"):
        mean, following = TICKETS[step]
        total = sum(count for (source, _), (count, _) in found.items() if source == step)
        for target, share in following.items():
            assert found[step, target][0] / total == pytest.approx(share, abs=0.03)
            assert found[step, target][1] == pytest.approx(mean * np.log(2), rel=0.2)


def test_rare_values_are_pooled_unless_running_sequences_are_there():
    graph = DirectlyFollows.of(log_of("aaxy", "aayx", "az"), np.array([False, False, True]), 3)
    assert graph.values == (("z",), ("a",), ("x", "y"))
    assert edges_of(graph)["x+y", "x+y"] == (2, 5) and graph.events.tolist() == [1, 5, 4]


def test_the_main_edges_leave_no_node_unconnected():
    graph = DirectlyFollows.of(log_of(*["abd"] * 5, "acd", "ad", "aabd"), np.zeros(8, dtype=bool), 9)
    left_out = set(edges_of(graph)) - set(edges_of(graph, graph.main_edges(2)))
    assert left_out == {("a", "d"), ("a", "a")}
