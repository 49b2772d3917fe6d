"""What a model was trained on, kept so that a later log's new examples can be told from those it has seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray

from fmpp_core.arrays import Floats, Ints
from fmpp_core.evaluation.scores import Scores
from fmpp_core.events.labels import Labels
from fmpp_core.events.spelling import fold
from fmpp_core.storage import Format
from fmpp_core.task import Task
from fmpp_core.units import SECONDS

PRECEDENT_FORMAT = Format("precedent", version=1)
Keys = NDArray[np.uint64]
_ODD = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True, eq=False)
class Precedent:
    """The `keys` of a model's examples and its stays by bin, and how it fared in its folds.

    `answers` are ascending keys of the held-out examples with their targets, and `losses` their joint
    log-loss. `design` says how the folds were made.
    """

    keys: Keys
    bin_counts: Ints
    answers: Keys
    losses: Floats
    design: str

    @classmethod
    def of(cls, task: Task, held_out: Scores, design: str) -> "Precedent":
        scored = held_out.take(~np.isnan(held_out.loss[:, -1]))
        answers, first = np.unique(_answer_keys(task)[scored.examples], return_index=True)
        counts = task.targets[-1].counts()
        return cls(np.unique(_keys(task)), counts, answers, scored.loss[first, -1], design)

    def losses_on(self, task: Task, rows: Ints) -> Floats:
        """The held-out loss that the model had on each of these examples; NaN where it had another answer."""
        asked = _answer_keys(task)[rows]
        places = np.searchsorted(self.answers, asked)
        found = np.append(self.losses, np.nan)[places]
        return np.where(np.isin(asked, self.answers), found, np.nan)

    def new_examples(self, task: Task) -> Ints:
        """An example that was open, or was its sequence's end, counts as seen though it has an answer now."""
        return np.flatnonzero(~np.isin(_keys(task), self.keys).any(axis=0))


def _answer_keys(task: Task) -> Keys:
    return _mixed(_keys(task)[0], _together(task.targets))


def _keys(task: Task) -> Keys:
    """Two hashes of the event that each example follows. They are stored, so they must never change.

    The first outlasts a shift of all dates. The second outlasts the loss of a sequence's early events, and in
    a dated log new ids too.
    """
    log, milliseconds = task.log, 1e3 * SECONDS[task.log.unit]
    ids, values = _hashed(log.ids)[log.sequence], _together(log.markers)
    within = _mixed(_mixed(values, ids), _bits(log.time * milliseconds))
    anyone = log.clock is not None and log.clock.dated
    shared = _mixed(values if anyone else _mixed(values, ids), _bits(log.instants * milliseconds))
    return np.stack([within, shared])[:, task.events]


def _together(markers: Sequence[Labels]) -> Keys:
    """A sum, so that the markers' order does not matter."""
    each = [
        _hashed([f"{marker.name}\0{fold(value)}" for value in (*marker.values, "")])[marker.codes]
        for marker in markers
    ]
    return np.sum(each, axis=0, dtype=np.uint64)


def _hashed(texts: Sequence[str]) -> Keys:
    digests = b"".join(blake2b(text.encode(errors="replace"), digest_size=8).digest() for text in texts)
    return np.frombuffer(digests, dtype="<u8")


def _bits(times: Floats) -> Keys:
    # Adding zero turns −0 into 0.
    return (np.round(times) + 0.0).view(np.uint64)


def _mixed(keys: Keys, more: Keys) -> Keys:
    keys = keys * _ODD
    return (keys ^ (keys >> np.uint64(32))) * _ODD ^ more
