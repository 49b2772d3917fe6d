"""Prefixes as sequences of their own, so that a forecast cannot see a later event."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

MAX_EVENTS = 50_000


def prefix_chunks(
    events: pd.DataFrame, rows: np.ndarray, max_events: int = MAX_EVENTS
) -> Iterator[pd.DataFrame]:
    """The prefixes that end at `rows`, in that order. The first k events of a case get the id `case#k`.

    A chunk has fewer than `max_events` events, apart from those of its first prefix.
    """
    lengths = events.groupby("id").cumcount().to_numpy() + 1
    ids = (events["id"] + "#" + lengths.astype(str)).to_numpy()
    chunk = np.cumsum(lengths[rows]) // max_events
    for number in np.unique(chunk):
        lasts = rows[chunk == number]
        taken = np.concatenate([np.arange(last + 1 - lengths[last], last + 1) for last in lasts])
        yield events.iloc[taken].assign(id=np.repeat(ids[lasts], lengths[lasts])).reset_index(drop=True)


def sample_rows(events: pd.DataFrame, size: int, seed: int) -> np.ndarray:
    return np.sort(np.random.default_rng(seed).permutation(len(events))[:size])
