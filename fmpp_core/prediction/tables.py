"""The next event: by marker, as sets, jointly, and as a length of time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fmpp_core.arrays import Ints
from fmpp_core.prediction.context import Situation
from fmpp_core.task.vocabulary import Vocabulary


def top_values(situation: Situation, top: int, coverage: float | None = None) -> pd.DataFrame:
    """The columns `id, marker, rank, value, probability`, by id, then marker, then rank.

    With `coverage`, only the fewest values whose probabilities add up to that.
    """
    ids, forecast = situation.log.ids, situation.outlook().marginals()
    best = [marker.best(top) for marker in forecast]
    pairs, widths = list(zip(forecast, best, strict=True)), [each.shape[1] for each in best]
    chances = [
        np.exp(np.take_along_axis(marker.log_probabilities, chosen, axis=1)) for marker, chosen in pairs
    ]
    columns = {
        "id": np.repeat(np.array(ids, dtype=object), sum(widths)),
        "marker": np.tile(
            np.repeat(np.array([each.classes.name for each in forecast], dtype=object), widths), len(ids)
        ),
        "rank": np.tile(np.concatenate([np.arange(1, width + 1) for width in widths]), len(ids)),
        "value": np.hstack([labels_of(marker.classes, chosen) for marker, chosen in pairs]).ravel(),
        "probability": np.hstack(chances).ravel().round(15),
    }
    if coverage is not None:
        needed = np.hstack([np.cumsum(each, axis=1) - each < coverage for each in chances]).ravel()
        columns = {name: column[needed] for name, column in columns.items()}
    return pd.DataFrame(columns)


def top_combinations(situation: Situation, top: int) -> pd.DataFrame:
    """The columns `id, rank, probability` and one per marker. Impossible combinations are left out."""
    combinations, chances = situation.outlook().best(top)
    rows, ranks = np.nonzero(chances > 0)
    markers = [
        (each.name, labels_of(each, combinations[rows, ranks, place]))
        for place, each in enumerate(situation.model.classes)
    ]
    ids = np.array(situation.log.ids, dtype=object)[rows]
    return table_of([("id", ids), ("rank", ranks + 1), ("probability", chances[rows, ranks])], markers)


def expected_durations(situation: Situation) -> pd.DataFrame:
    """The columns `id, elapsed, expected, remaining`: the current stay so far, in all, and still to come."""
    outlook, ended, waited = situation.outlook(), situation.ended_after, np.nan_to_num(situation.waited)
    chances = np.exp(outlook.marginals()[-1].log_probabilities)
    expected = (chances * situation.model.stays.after(situation.waited).means[:, outlook.bins]).sum(axis=1)
    elapsed, expected = (
        np.where(np.isnan(ended), each, ended) * situation.to_unit for each in (waited, expected)
    )
    return pd.DataFrame(
        {"id": situation.log.ids, "elapsed": elapsed, "expected": expected, "remaining": expected - elapsed}
    )


def labels_of(classes: Vocabulary, codes: Ints) -> np.ndarray:
    """The classes' values, with an empty one for `UNKNOWN`."""
    return np.array([*classes.values, ""], dtype=object)[codes]


def table_of(
    fixed: Sequence[tuple[str, np.ndarray]], markers: Sequence[tuple[str, np.ndarray]]
) -> pd.DataFrame:
    """A marker whose name one of the `fixed` columns has is marked as such."""
    columns = dict(fixed)
    return pd.DataFrame(
        columns | {f"{name} (marker)" if name in columns else name: values for name, values in markers}
    )
