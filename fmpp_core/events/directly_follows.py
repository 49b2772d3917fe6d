"""The directly-follows graph of the first marker: which value follows which, how often, and how soon."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fmpp_core.arrays import Bools, Ints
from fmpp_core.events.log import EventLog
from fmpp_core.parsing.labels import UNKNOWN

START, FINISH = -1, -2


@dataclass(frozen=True, eq=False)
class DirectlyFollows:
    """A node stands for one of the tuples of `values`, in which an empty cell is "".

    It has so many `events`, and so many `running` sequences have their latest there. `edges` has the columns
    `source, target, count, median`, commonest first. Their ends are nodes, `START` or `FINISH`, and `median`
    is the time between the two events, among the pairs that have happened.
    """

    values: tuple[tuple[str, ...], ...]
    events: Ints
    running: Ints
    edges: pd.DataFrame

    @classmethod
    def of(cls, log: EventLog, is_running: Bools, max_nodes: int) -> "DirectlyFollows":
        """If there are too many values, the last node pools those with the fewest events and running ones."""
        marker = log.markers[0]
        labels = np.array([*marker.values, ""], dtype=object)
        codes = np.where(marker.codes == UNKNOWN, len(marker.values), marker.codes)
        events = np.bincount(codes, minlength=len(labels))
        running = np.bincount(codes[log.last_events[is_running]], minlength=len(labels))
        shares = events / events.sum() + running / max(running.sum(), 1)
        order = np.argsort(-shares, kind="stable")[: np.count_nonzero(events)]
        groups = np.split(order, range(1, min(len(order), max_nodes)))
        node_of = np.zeros(len(labels), dtype=int)
        node_of[order] = np.minimum(np.arange(len(order)), max_nodes - 1)
        return cls(
            tuple(tuple(labels[each]) for each in groups),
            np.array([events[each].sum() for each in groups]),
            np.array([running[each].sum() for each in groups]),
            _edges(log, node_of[codes], is_running),
        )

    def main_edges(self, count: int) -> pd.DataFrame:
        """The `count` commonest, and each node's commonest way in and way out."""
        moves = self.edges[self.edges["source"] != self.edges["target"]]
        needed = moves.drop_duplicates("source").index.union(moves.drop_duplicates("target").index)
        return self.edges.loc[needed.union(self.edges.index[:count])]


def _edges(log: EventLog, nodes: Ints, is_running: Bools) -> pd.DataFrame:
    inner = np.flatnonzero(~log.is_last)
    parts = [
        {"source": START, "target": nodes[log.offsets[:-1]], "time": np.nan},
        {"source": nodes[inner], "target": nodes[inner + 1], "time": log.time[inner + 1] - log.time[inner]},
        {"source": nodes[log.last_events[~is_running]], "target": FINISH, "time": np.nan},
    ]
    pairs = pd.concat(map(pd.DataFrame, parts)).groupby(["source", "target"])["time"]
    edges = pairs.agg(count="size", median="median").reset_index()
    return edges.sort_values("count", ascending=False, kind="stable", ignore_index=True)
