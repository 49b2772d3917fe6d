"""Forecasts of times, deadlines and outcomes as DataFrames."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.events.status import is_ending
from fmpp_core.model.fitted import FittedModel
from fmpp_core.model.suffix import HazardLink, OutcomeLink, SuffixModel
from fmpp_core.model.time_grid import TimeGrid
from fmpp_core.parsing.units import SLACK, convert, in_words
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.suffix import SuffixDistribution
from fmpp_core.prediction.tables import text_columns

TIMES = ("stay", "next", "end")
# An extrapolated time may lie past the calendar.
_MAX_YEARS = 200


def suffix_of(model: FittedModel) -> SuffixModel:
    if model.suffix is None:
        raise InputError(
            "This model was trained by an earlier release of fmpp, and needs retraining to forecast times, "
            "deadlines, outcomes and paths. Its other forecasts work as before."
        )
    return model.suffix


def end_of(model: FittedModel) -> HazardLink:
    if (link := suffix_of(model).end) is not None:
        return link
    if model.closed or model.ends or model.ends_after:
        raise InputError(
            "Training saw no sequence end, so the model cannot say when one will. Train on more data."
        )
    raise InputError(
        "The model cannot say when a sequence will end, because its log did not say which were over. Set "
        "`closed`, `ends` or `ends_after`, and train again."
    )


def outcomes_of(model: FittedModel) -> tuple[OutcomeLink, ...]:
    if not (links := suffix_of(model).outcomes):
        raise InputError(
            "The model was trained without outcomes. Name some under `outcomes`, and train again."
        )
    return links


def suffix_blocks(context: ForecastContext) -> Iterator[tuple[Ints, SuffixDistribution]]:
    log, model = context.log, context.model
    ending = is_ending(log)[log.last_events] & (not model.closed)
    return SuffixDistribution.in_blocks(
        context.distribution(),
        log.time[log.last_events],
        ending,
        model.closed or model.ends_after is not None,
    )


def time_quantiles(context: ForecastContext, until: str, quantiles: Sequence[float]) -> pd.DataFrame:
    """The columns `id, quantile, remaining`, and `date` if the log has dates."""
    model, log, levels = context.model, context.log, np.array(quantiles, dtype=float)
    own = suffix_of(model).wait
    grid = model.stays if until == "stay" else own.grid if own else model.waits or model.stays
    reach = max(grid.reach, end_of(model).grid.reach) if until == "end" else grid.reach
    times = np.vstack([part.quantiles(until, levels) for _, part in suffix_blocks(context)])
    remaining = np.maximum(times - np.nan_to_num(context.elapsed)[:, None], 0)
    _warn_if_coarse(model, grid)
    if (grid.tail_mean is not None or until == "end") and (
        count := int(((times > reach * SLACK) & (remaining > 0)).sum())
    ):
        warnings.warn(
            f"Training watched enough sequences for only {in_words(reach, log.unit)} after an event. "
            f"Quantiles that lie further off, and so are extrapolated: {count:,}.",
            stacklevel=4,
        )
    table = _long_table(context, "quantile", levels, "remaining", remaining * context.to_unit)
    if log.clock is not None and log.clock.dated:
        is_near = convert(1.0, log.unit, "years") * times.ravel() < _MAX_YEARS
        instants = np.repeat(log.instants[log.last_events], len(levels)) + np.where(is_near, times.ravel(), 0)
        dates = log.clock.local(instants, log.unit)
        is_plain = log.clock.wall_clock or log.clock.timezone == "UTC"
        table["date"] = (dates.tz_localize(None) if is_plain else dates).where(is_near)
    return table


def deadline_probabilities(context: ForecastContext, deadline: float) -> pd.DataFrame:
    """The columns `id, probability`. `deadline` counts from each sequence's first event."""
    log, reach = context.log, end_of(context.model).grid.reach
    left = deadline / context.to_unit - log.time[log.last_events]
    found = np.concatenate([part.unfinished(left[rows]) for rows, part in suffix_blocks(context)])
    if count := int(((left - np.nan_to_num(context.elapsed) > reach * SLACK) & (found > 0.05)).sum()):
        warnings.warn(
            f"Training watched enough sequences for only {in_words(reach, log.unit)} after an event. "
            f"Probabilities that look further ahead, and so are extrapolated: {count:,}.",
            stacklevel=4,
        )
    return pd.DataFrame({"id": log.ids, "probability": found})


def outcome_probabilities(context: ForecastContext) -> pd.DataFrame:
    """The columns `id, outcome, probability`."""
    links = outcomes_of(context.model)
    found = [
        np.column_stack([part.outcome(link, link.outcome.within) for link in links])
        for _, part in suffix_blocks(context)
    ]
    names = np.array([link.outcome.name for link in links], dtype=object)
    return _long_table(context, "outcome", names, "probability", np.vstack(found))


def _long_table(
    context: ForecastContext, key: str, keys: np.ndarray, name: str, values: Floats
) -> pd.DataFrame:
    (ids,) = text_columns((context.log.ids, np.arange(len(values)).repeat(len(keys))))
    return pd.DataFrame({"id": ids, key: np.tile(keys, len(values)), name: values.ravel()})


def _warn_if_coarse(model: FittedModel, grid: TimeGrid) -> None:
    if not grid.is_fine:
        warnings.warn(
            f"The family {model.encoder.family!r} forecasts the next time in only {len(grid.edges)} bins "
            f"({', '.join(model.bins.labels)}). Within a bin, all sequences get the same times. "
            "The family 'rich' is finer.",
            stacklevel=5,
        )
