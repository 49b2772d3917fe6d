"""What the network reads at each example: only what is known just after the example's event."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Floats, Ints
from fmpp_core.features.profiles import ProfileEncoder
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.task.examples import Task
from fmpp_core.task.vocabulary import Vocabulary, most_frequent

# In time scales. It keeps the logarithm of a zero gap finite.
_SHORTEST_GAP = 1e-4
# In standard scores. One wild number must not swamp the other inputs.
_LARGEST_SCORE = 10.0
_MAX_COVARIATES = 256


@dataclass(frozen=True, eq=False)
class Inputs:
    """`codes` and `numbers` have a row per example, and `profile` a row per sequence.

    `codes` has a column per marker, and numbers the values of all markers together, below `n_codes`.
    """

    sequences: Ints
    codes: Ints
    n_codes: int
    numbers: Floats
    profile: csr_array

    @classmethod
    def build(cls, task: Task, train: Ints) -> "Inputs":
        """Every example's inputs, with vocabularies and scales learned from the examples `train`."""
        log, columns, n_codes = task.log, [], 0
        for marker in log.markers:
            vocabulary = Vocabulary.fit(marker, task.events[train])
            # Each marker's first code stands for an unknown or unseen value.
            columns.append(n_codes + 1 + vocabulary.places(marker)[marker.codes[task.events]])
            n_codes += 1 + len(vocabulary.values)
        # The network takes one profile per sequence, so that is the one known at its first event.
        at_start = log.profile_at(log.offsets[:-1])
        encoder = ProfileEncoder.fit(at_start, np.unique(task.sequences[train]))
        profile = encoder.transform(at_start, log.n_sequences).astype(np.float32)
        profile.data = profile.data.clip(-_LARGEST_SCORE, _LARGEST_SCORE)
        codes = np.column_stack(columns).astype(np.int32)
        return cls(
            task.sequences,
            codes,
            n_codes,
            np.hstack([_timing(task, train), _covariates(task, train)]),
            profile,
        )


def _covariates(task: Task, train: Ints) -> Floats:
    """The event's covariates. These inputs are dense, so only the commonest columns are kept."""
    encoder = ProfileEncoder.fit(task.log.covariates, task.events[train])
    matrix = encoder.transform(task.log.covariates, task.log.n_events)[task.events][:, 1:]
    kept = most_frequent(np.bincount(matrix[train].indices, minlength=matrix.shape[1]), 1, _MAX_COVARIATES)
    dense: Floats = matrix[:, kept].astype(np.float32).toarray()
    # A fixed width lets every fold reuse the compiled network.
    return np.pad(dense.clip(-_LARGEST_SCORE, _LARGEST_SCORE), ((0, 0), (0, -len(kept) % 64)))


def _timing(task: Task, train: Ints) -> Floats:
    """The gap before the event, the time since the first, and the stays that have ended since the last."""
    log = task.log
    is_first = np.arange(log.n_events) == log.offsets[log.sequence]
    elapsed = log.time / task.time_scale
    gap = np.where(is_first, 0.0, np.diff(elapsed, prepend=0.0))

    ended = np.flatnonzero(task.ended_by != UNKNOWN)
    bins = np.zeros((log.n_events, len(task.bins.labels)))
    np.add.at(bins, (task.ended_by[ended], task.markers[-1].codes[ended]), 1.0)
    stayed = np.bincount(task.ended_by[ended], log.duration[ended] / task.time_scale, log.n_events)

    spans = np.column_stack([np.log(gap + _SHORTEST_GAP), *np.log1p([gap, elapsed, stayed])])[task.events]
    spread = spans[train].std(axis=0)
    scores = (spans - spans[train].mean(axis=0)) / np.where(spread > 1e-6, spread, 1.0)
    flags = np.column_stack([is_first, gap == 0, np.log2(1 + bins)])[task.events]
    return np.hstack([scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE), flags]).astype(np.float32)
