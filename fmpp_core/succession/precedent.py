"""What a model was trained on, kept so that a later log's new examples can be told from those it has seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from fmpp_core.arrays import Floats, Ints
from fmpp_core.events.spelling import fold
from fmpp_core.storage import Format
from fmpp_core.task import Task
from fmpp_core.units import SECONDS

PRECEDENT_FORMAT = Format("precedent", version=1)
Keys = NDArray[np.uint64]
_ODD = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True, eq=False)
class Precedent:
    """The `keys` of a model's examples, its stays by bin, and its joint log-loss when held out."""

    keys: Keys
    bin_counts: Ints
    log_loss: float

    @classmethod
    def of(cls, task: Task, log_loss: float) -> "Precedent":
        return cls(np.unique(_keys(task)), bin_counts(task, np.arange(len(task.events))), log_loss)

    def new_examples(self, task: Task) -> Ints:
        """An example that was open, or was its sequence's end, counts as seen though it has an answer now."""
        return np.flatnonzero(~np.isin(_keys(task), self.keys).any(axis=0))


def bin_counts(task: Task, rows: Ints) -> Ints:
    return np.bincount(task.targets[-1].codes[rows] + 1, minlength=len(task.bins.labels) + 1)[1:]


def _keys(task: Task) -> Keys:
    """Two hashes of the event that each example follows. They are stored, so they must never change.

    The first outlasts a shift of all dates. The second outlasts the loss of a sequence's early events, and in
    a dated log new ids too.
    """
    log, milliseconds = task.log, 1e3 * SECONDS[task.log.unit]
    ids, values = _hashed(log.ids)[log.sequence], np.zeros(log.n_events, dtype=np.uint64)
    for marker in log.markers:
        # A sum, so that the markers' order does not matter.
        names = [f"{marker.name}\0{fold(value)}" for value in (*marker.values, "")]
        values += _hashed(names)[marker.codes]
    within = _mixed(_mixed(values, ids), _bits(log.time * milliseconds))
    anyone = log.clock is not None and log.clock.dated
    shared = _mixed(values if anyone else _mixed(values, ids), _bits(log.instants * milliseconds))
    return np.stack([within, shared])[:, task.events]


def _hashed(texts: Sequence[str]) -> Keys:
    digests = b"".join(blake2b(text.encode(errors="replace"), digest_size=8).digest() for text in texts)
    return np.frombuffer(digests, dtype="<u8")


def _bits(times: Floats) -> Keys:
    # Adding zero turns −0 into 0.
    return (np.round(times) + 0.0).view(np.uint64)


def _mixed(keys: Keys, more: Keys) -> Keys:
    keys = keys * _ODD
    return (keys ^ (keys >> np.uint64(32))) * _ODD ^ more
