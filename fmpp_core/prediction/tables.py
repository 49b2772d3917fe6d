"""Forecasts as DataFrames: top values, prediction sets, top combinations and expected durations."""

import warnings
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from fmpp_core.arrays import Ints
from fmpp_core.events.log import END
from fmpp_core.parsing.units import in_words
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.task.vocabulary import Vocabulary

# With this much of its probability past the fitted intervals, a figure counts as extrapolated.
_MOSTLY = 0.25
_IMPOSSIBLE = 1e-100
# Building this for each table would be a large part of the time of one forecast.
_TOP_COLUMNS = pd.Index(["id", "marker", "rank", "value", "probability"])


def top_values(context: ForecastContext, top: int | None, coverage: float | None = None) -> pd.DataFrame:
    """The columns `id, marker, rank, value, probability`, by id, then marker, then rank.

    Without `top`, every value. With `coverage`, only the fewest values whose probabilities add up to that.
    """
    ids, forecast = context.log.ids, context.distribution().marginals()
    best = [marker.best(top) for marker in forecast]
    pairs, widths = list(zip(forecast, best, strict=True)), [each.shape[1] for each in best]
    every = np.arange(len(ids))[:, None]
    probabilities = [np.exp(marker.log_probabilities[every, chosen]) for marker, chosen in pairs]
    values = [value for each in forecast for value in each.classes.values]
    firsts = accumulate((len(each.classes.values) for each in forecast), initial=0)
    codes = np.concatenate([each + first for each, first in zip(best, firsts, strict=False)], axis=1)
    found = np.concatenate(probabilities, axis=1).round(15)
    # In a live log, an end is listed only for the sequences that may have one.
    needed = np.array([value != END for value in values])[codes] | (found > 0) | context.model.closed
    if coverage is not None:
        needed &= np.hstack([np.cumsum(each, axis=1) - each < coverage for each in probabilities])
    rows, places = needed.nonzero()
    id_column, marker_column, value_column = text_columns(
        (ids, rows),
        ([each.classes.name for each in forecast], np.arange(len(forecast)).repeat(widths)[places]),
        (values, codes[needed]),
    )
    ranks = np.concatenate([np.arange(1, width + 1) for width in widths])[places]
    columns = (id_column, marker_column, ranks, value_column, found[needed])
    table = pd.DataFrame(dict(enumerate(columns)), copy=False)
    table.columns = _TOP_COLUMNS.view()
    return table


def top_combinations(context: ForecastContext, top: int) -> pd.DataFrame:
    """The columns `id, rank, probability` and one per marker. Impossible combinations are left out."""
    combinations, probabilities = context.distribution().best(top)
    rows, ranks = np.nonzero(probabilities > _IMPOSSIBLE)
    markers = [
        (each.name, labels_of(each, combinations[rows, ranks, place]))
        for place, each in enumerate(context.model.classes)
    ]
    ids = np.array(context.log.ids, dtype=object)[rows]
    return table_of([("id", ids), ("rank", ranks + 1), ("probability", probabilities[rows, ranks])], markers)


def expected_durations(context: ForecastContext) -> pd.DataFrame:
    """The columns `id, elapsed, expected, remaining`: the current stay so far, in all, and still to come."""
    distribution, ended, grid = context.distribution(), context.ended_after, context.model.stays
    expected, extrapolated = np.empty((2, len(ended)))
    for rows in distribution.blocks():
        timing = distribution.timing(rows)
        probabilities = timing.stay_probabilities(distribution.time_marginal(rows))
        expected[rows] = (probabilities * timing.prior_stays.means(context.elapsed[rows])).sum(axis=1)
        extrapolated[rows] = probabilities[:, grid.edges > grid.reach].sum(axis=1) * (
            grid.tail_mean is not None
        )
    if count := int(((extrapolated > _MOSTLY) & np.isnan(ended)).sum()):
        reach = in_words(grid.reach, context.model.bins.unit)
        warnings.warn(
            f"Training watched enough stays for only {reach}, and some of these may well last longer. "
            f"Expected stays that are extrapolated: {count:,}.",
            stacklevel=4,
        )
    elapsed, expected = (
        np.where(np.isnan(ended), each, ended) * context.to_unit
        for each in (np.nan_to_num(context.elapsed), expected)
    )
    return pd.DataFrame(
        {"id": context.log.ids, "elapsed": elapsed, "expected": expected, "remaining": expected - elapsed}
    )


def text_columns(*columns: tuple[Sequence[str], Ints]) -> list[ExtensionArray]:
    """`texts[codes]` for each pair, in pandas' own type for text. Each distinct text is converted once."""
    texts = pd.array([text for own, _ in columns for text in own], dtype=_TOP_COLUMNS.dtype)
    firsts = accumulate((len(own) for own, _ in columns), initial=0)
    taken = texts.take(
        np.concatenate([codes + first for (_, codes), first in zip(columns, firsts, strict=False)])
    )
    bounds = accumulate((len(codes) for _, codes in columns), initial=0)
    return [taken[start:stop] for start, stop in pairwise(bounds)]


def labels_of(classes: Vocabulary, codes: Ints) -> np.ndarray:
    """The classes' values, with an empty one for `UNKNOWN`."""
    return np.array([*classes.values, ""], dtype=object)[codes]


def table_of(
    fixed: Sequence[tuple[str, np.ndarray]], markers: Sequence[tuple[str, np.ndarray]]
) -> pd.DataFrame:
    """The `fixed` columns and then the markers. A marker whose name clashes gets " (marker)" added."""
    columns = dict(fixed)
    return pd.DataFrame(
        columns | {f"{name} (marker)" if name in columns else name: values for name, values in markers}
    )
