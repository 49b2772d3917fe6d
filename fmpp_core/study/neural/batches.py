"""Mini-batches of one shape, whatever the sequences' lengths, so that the network compiles once.

Sequences lie end to end in `LANES` lanes, and a batch is the next `STEPS` examples of every lane. The
network's state passes from batch to batch and is cleared where a sequence starts.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.study.neural.inputs import Inputs

LANES = 16
STEPS = 16
EMPTY = -1
_MIN_ENTRIES = 2048


class Batch(NamedTuple):
    """The first five are (steps, lanes, ...). `examples` is `EMPTY` where a lane has run out.

    The last three list a sparse matrix of the batch's distinct profiles, whose rows `profile_of` points to.
    """

    examples: Ints
    starts: Bools
    codes: Ints
    numbers: Floats
    profile_of: Ints
    profile_rows: Ints
    profile_columns: Ints
    profile_values: Floats


def batches(inputs: Inputs, sequences: Ints) -> Iterator[Batch]:
    """Every example of `sequences` once, with the sequences starting in the order given."""
    for examples in _lay_out(inputs.sequences, sequences).reshape(-1, STEPS, LANES):
        sequence = inputs.sequences[examples]
        distinct, profile_of = np.unique(sequence, return_inverse=True)
        profiles = inputs.profile[distinct].tocoo()
        padding = (0, padded(profiles.nnz, _MIN_ENTRIES) - profiles.nnz)
        yield Batch(
            examples=examples,
            starts=(examples <= 0) | (sequence != inputs.sequences[examples - (examples > 0)]),
            codes=inputs.codes[examples],
            numbers=inputs.numbers[examples],
            profile_of=profile_of.reshape(examples.shape).astype(np.int32),
            profile_rows=np.pad(profiles.row, padding).astype(np.int32),
            profile_columns=np.pad(profiles.col, padding).astype(np.int32),
            profile_values=np.pad(profiles.data, padding),
        )


def padded(size: int, least: int = 16) -> int:
    """The next power of two. Folds differ a little in their sizes, and each new shape costs a compilation."""
    return max(least, 1 << (size - 1).bit_length())


def _lay_out(sequence_of: Ints, sequences: Ints) -> Ints:
    """Example numbers as (time, lanes). Each sequence joins the lane that is shortest so far."""
    firsts = np.searchsorted(sequence_of, sequences)
    lengths = np.searchsorted(sequence_of, sequences, side="right") - firsts
    ends = [(0, lane) for lane in range(LANES)]
    places = [heapq.heapreplace(ends, (ends[0][0] + length, ends[0][1])) for length in lengths.tolist()]
    times, lanes = np.repeat(np.array(places, dtype=int).reshape(-1, 2), lengths, axis=0).T
    within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    grid = np.full((-(-max(ends)[0] // STEPS) * STEPS, LANES), EMPTY, dtype=np.int32)
    grid[times + within, lanes] = np.repeat(firsts, lengths) + within
    return grid
