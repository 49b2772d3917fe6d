"""The likeliest rest of a sequence: of some simulated futures, the one most similar to the others."""

import numpy as np
import pandas as pd
from rapidfuzz.distance import OSA
from rapidfuzz.process import cdist

from fmpp_core.arrays import Ints
from fmpp_core.events.log import END
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.sampling import sample_events
from fmpp_core.prediction.suffix_tables import suffix_of

_DRAWS = 40
# A path has at most this many steps, or the few if the model knows of no end.
_MAX_STEPS, _FEW_STEPS = 200, 10


def likeliest_paths(context: ForecastContext, seed: int) -> pd.DataFrame:
    """The columns `id, step, value`, with the first marker's values. A whole path closes with `END`."""
    model, size = context.model, context.log.n_sequences
    suffix_of(model)
    values = (*model.classes[0].values, END, "")
    # Absorbing states do not count: in an open log they may be rare values that came last by chance.
    end, can_end = values.index(END), model.end_class is not None or model.ends
    steps = _MAX_STEPS if can_end else _FEW_STEPS
    futures: list[list[int]] = [[] for _ in range(_DRAWS * size)]
    for step in sample_events(context, _DRAWS, seed, steps, np.full(size, np.inf)):
        codes = np.where(step.ends | step.stops, end, step.classes[:, 0] % len(values))
        for path, code in zip(step.paths.tolist(), codes.tolist(), strict=True):
            futures[path].append(code)
    # Sampling stops early only where a sequence is over.
    closed = [tuple(each if len(each) == steps or each[-1] == end else [*each, end]) for each in futures]
    paths = [_medoid(closed[sequence::size]) for sequence in range(size)]
    lengths = list(map(len, paths))
    return pd.DataFrame(
        {
            "id": np.repeat(np.array(context.log.ids, dtype=object), lengths),
            "step": np.concatenate([np.arange(1, length + 1) for length in lengths]),
            "value": np.array(values, dtype=object)[np.concatenate(paths)],
        }
    )


def _medoid(paths: list[tuple[int, ...]]) -> Ints:
    """By the restricted Damerau–Levenshtein distance, which takes far less time than the full one."""
    similarity = cdist(paths, paths, scorer=OSA.normalized_similarity)
    return np.array(paths[int(similarity.sum(axis=1).argmax())])
