"""The parts of the training data that tuning fits on and holds out."""

import numpy as np

from fmpp_core.arrays import Ints
from fmpp_core.task.folds import assign_folds

# More examples than this sharpen the choice too little to pay for the time.
MAX_EXAMPLES = 30_000
_PARTS = 5
# Parts are held out in turn until this many examples have been: one part of a large log, all of a small one.
_ENOUGH_HELD_OUT = 800


def sample_of(sequences: Ints, seed: int, size: int | None = None) -> Ints:
    """The places of at most `size` examples, taken sequence by sequence in a random order."""
    if len(sequences) <= (size := size or MAX_EXAMPLES):
        return np.arange(len(sequences))
    turn = np.random.default_rng(seed).permutation(sequences.max() + 1)[sequences]
    return np.sort(np.argsort(turn, kind="stable")[:size])


def inner_parts(sequences: Ints, rows: Ints, seed: int, at_least: int = 1) -> list[tuple[Ints, Ints]]:
    """Pairs of inner training rows and held-out rows."""
    distinct, group = np.unique(sequences, return_inverse=True)
    # Too few sequences to hold some out: hold out contiguous blocks, the latest first.
    few = len(distinct) < _PARTS
    part = (
        np.arange(len(rows))[::-1] * _PARTS // len(rows)
        if few
        else assign_folds(len(distinct), _PARTS, seed)[group]
    )
    pairs: list[tuple[Ints, Ints]] = []
    for each in np.unique(part):
        if len(pairs) < at_least or sum(len(held_out) for _, held_out in pairs) < _ENOUGH_HELD_OUT:
            pairs.append((rows[part != each], rows[part == each]))
    return pairs


def parts_of_sample(clusters: Ints, seed: int, at_least: int = 1) -> list[tuple[Ints, Ints]]:
    """`inner_parts` of a sample of the rows, each of which is in one of the `clusters`."""
    sample = sample_of(clusters, seed)
    return inner_parts(clusters[sample], sample, seed, at_least) if len(sample) > 1 else []
