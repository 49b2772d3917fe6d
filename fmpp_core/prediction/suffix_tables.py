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
from fmpp_core.parsing.units import SLACK, convert, in_words
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.suffix import SuffixDistribution
from fmpp_core.prediction.tables import text_columns

TIMES = ("stay", "next", "end")
DEFAULT_QUANTILES = (0.1, 0.5, 0.9)
# An extrapolated time may lie past the calendar.
_MAX_YEARS = 200
# With more of an outcome's probability past what was watched, it counts as extrapolated.
_MUCH = 0.1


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
    levels = np.array(quantiles, dtype=float)
    (end_of if until == "end" else suffix_of)(context.model)
    times = np.vstack([part.quantiles(until, levels) for _, part in suffix_blocks(context)])
    for caveat in time_caveats(context, until, times):
        warnings.warn(caveat, stacklevel=4)
    remaining = np.maximum(times - np.nan_to_num(context.elapsed)[:, None], 0)
    table = _long_table(context, "quantile", levels, "remaining", remaining * context.to_unit)
    if context.is_dated:
        table["date"] = dates_after(context, times)
    return table


def dates_after(context: ForecastContext, times: Floats) -> pd.DatetimeIndex:
    """`times` is (sequences, any number), counted from each last event. The dates are in its flat order."""
    log, clock = context.log, context.log.clock
    assert clock is not None
    is_near = convert(1.0, log.unit, "years") * times.ravel() < _MAX_YEARS
    instants = np.repeat(log.instants[log.last_events], times.shape[1]) + np.where(is_near, times.ravel(), 0)
    dates = clock.local(instants, log.unit)
    return (dates.tz_localize(None) if clock.wall_clock or clock.timezone == "UTC" else dates).where(is_near)


def time_caveats(context: ForecastContext, until: str, times: Floats) -> Iterator[str]:
    """Whether these quantiles of a time are coarse or extrapolated."""
    model, own = context.model, suffix_of(context.model).wait
    grid = model.stays if until == "stay" else own.grid if own else model.waits or model.stays
    reach = max(grid.reach, end_of(model).grid.reach) if until == "end" else grid.reach
    if not grid.is_fine:
        yield (
            f"The family {model.encoder.family!r} forecasts the next time in only {len(grid.edges)} bins "
            f"({', '.join(model.bins.labels)}). Within a bin, all sequences get the same times. "
            "The family 'rich' is finer."
        )
    is_far = (times > reach * SLACK) & (times > np.nan_to_num(context.elapsed)[:, None])
    if (grid.tail_mean is not None or until == "end") and (count := int(is_far.sum())):
        yield (
            f"Training watched enough sequences for only {in_words(reach, context.log.unit)} after an event. "
            f"Quantiles that lie further off, and so are extrapolated: {count:,}."
        )


def deadline_probabilities(context: ForecastContext, deadline: float) -> pd.DataFrame:
    """The columns `id, probability`. `deadline` counts from each sequence's first event."""
    end_of(context.model)
    left = deadline / context.to_unit - context.log.time[context.log.last_events]
    found = np.concatenate([part.unfinished(left[rows]) for rows, part in suffix_blocks(context)])
    for caveat in deadline_caveats(context, left, found):
        warnings.warn(caveat, stacklevel=4)
    return pd.DataFrame({"id": context.log.ids, "probability": found})


def deadline_caveats(context: ForecastContext, left: Floats, probabilities: Floats) -> Iterator[str]:
    """Whether they are extrapolated. `left` runs from each last event to the deadline."""
    reach = end_of(context.model).grid.reach
    if count := int(((left - np.nan_to_num(context.elapsed) > reach * SLACK) & (probabilities > 0.05)).sum()):
        yield (
            f"Training watched enough sequences for only {in_words(reach, context.log.unit)} after an event. "
            f"Probabilities that look further ahead, and so are extrapolated: {count:,}."
        )


def outcome_probabilities(context: ForecastContext) -> pd.DataFrame:
    """The columns `id, outcome, probability`."""
    links = outcomes_of(context.model)
    blocks = [
        [part.outcome_parts(link, link.outcome.within) for link in links]
        for _, part in suffix_blocks(context)
    ]
    found, far = np.concatenate(blocks, axis=2).transpose(1, 0, 2)
    for link, own in zip(links, far, strict=True):
        for caveat in outcome_caveats(context, link, own):
            warnings.warn(caveat, stacklevel=4)
    names = np.array([link.outcome.name for link in links], dtype=object)
    return _long_table(context, "outcome", names, "probability", found.T)


def outcome_caveats(context: ForecastContext, link: OutcomeLink, far: Floats) -> Iterator[str]:
    """`far` is the part of each probability that lies further off than training could watch."""
    if link.time is not None and (count := int((far > _MUCH).sum())):
        yield (
            f"Training watched enough sequences for only {in_words(link.time.grid.reach, context.log.unit)} "
            f"after an event. Risks of the outcome {link.outcome.name!r} that rest on later times, and so "
            f"may be far too high: {count:,}. Set its `within`, or `ends_after`."
        )


def _long_table(
    context: ForecastContext, key: str, keys: np.ndarray, name: str, values: Floats
) -> pd.DataFrame:
    (ids,) = text_columns((context.log.ids, np.arange(len(values)).repeat(len(keys))))
    return pd.DataFrame({"id": ids, key: np.tile(keys, len(values)), name: values.ravel()})
