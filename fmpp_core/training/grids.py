"""Choosing the intervals of a time, and describing the lengths within each."""

from itertools import pairwise

import numpy as np

from fmpp_core.arrays import Floats, Ints
from fmpp_core.model.time_grid import TimeGrid
from fmpp_core.parsing.units import SLACK, convert, in_words, natural_unit
from fmpp_core.task.durations import DurationBins
from fmpp_core.task.examples import Task
from fmpp_core.task.survival import SurvivalData, interval_of

_BIN_POINTS, _INTERVAL_POINTS = 100, 50
# Hazards are fitted for as long as this many rows are at risk, and this share of them is watched.
_MIN_AT_RISK, _REACH_SHARE = 12, 0.15
_BLOCK_SHARE = 0.6
_QUANTILES = np.array([0.02, 0.05, *np.arange(1, 9) / 9])
# Past the median, edges also grow by this factor, or by more if there would be too many steps. Otherwise a
# small group of long stays would hide inside one interval.
_GROWTH, _MAX_STEPS = 1.4, 14
# An edge is dropped if it is this close to the one before, unless this share of the lengths lies between.
_CLOSE, _DENSE = 1.15, 0.04
_JUST_BELOW = 0.99
# With fewer lengths, an interval's points are spread evenly, and a narrow interval is merged with the next.
_MIN_LENGTHS = 5
# The last bin gets an exponential tail if more than this share of it outlasted the horizon.
_MAX_CENSORED_SHARE = 0.05


def choose_edges(data: SurvivalData, bins: DurationBins, time_scale: float, limit: float | None) -> Floats:
    """Quantiles of the Kaplan–Meier estimate, growing steps through the tail, and the bins' own edges.

    No length is beyond `limit`, which is then the last edge.
    """
    times, mass = data.kaplan_meier()
    required = {*bins.edges, *([] if limit is None else [limit])}
    edges = {0.0} if len(times) and times[0] == 0 else set()
    if (positive := times > 0).any() and mass[positive].sum() > 0:
        times, shares = times[positive], np.cumsum(mass[positive]) / mass[positive].sum()
        reach, median = max(_reach(data), times[0]), times[np.searchsorted(shares, 0.5 / SLACK)]
        steps = min(_MAX_STEPS, int(np.ceil(np.log(max(reach / median, 1.0)) / np.log(_GROWTH) / SLACK)))
        wanted = [
            *times[np.searchsorted(shares, _QUANTILES / SLACK)],
            *np.geomspace(median, reach, steps + 1),
        ]
        last = _rounded(reach, bins.unit, np.floor if data.is_censored.any() else np.ceil)
        candidates = {_rounded(each, bins.unit, np.ceil) for each in wanted if each < last}
        edges |= _thinned(sorted(each for each in candidates if each < last), {*required, last}, data)
    edges |= _below_ties(sorted(edges | required), data, bins.unit)
    found = np.array(sorted(each for each in edges | required if limit is None or each <= limit))
    return found[np.diff(found, prepend=-1.0) > found * (SLACK - 1)] if len(found) else np.array([time_scale])


def fine_grid(data: SurvivalData, edges: Floats, bins: DurationBins, time_scale: float) -> TimeGrid:
    """The grid of a time that is fitted as hazards. Its blocks are the `bins` that were well watched."""
    n_fitted = max(
        1, int(np.searchsorted(edges, _rounded(_reach(data), bins.unit, np.ceil) * SLACK, side="right"))
    )
    targets, levels = data.hazard_targets(edges), (np.arange(_INTERVAL_POINTS) + 0.5) / _INTERVAL_POINTS
    points, pooled = np.zeros((len(edges) + 1, _INTERVAL_POINTS)), np.zeros(len(edges) + 1)
    for place, (low, high) in enumerate(pairwise([0.0, *edges])):
        lengths = data.length[targets[:, place] == 1]
        if place < n_fitted and len(lengths) >= _MIN_LENGTHS:
            points[place] = np.quantile(lengths, levels, method="inverted_cdf")
            pooled[place] = np.log1p(len(lengths) / ((targets[:, place] == 0).sum() + 0.5))
        else:
            points[place] = low + levels * (high - low)
    points[-1] = edges[-1]
    # A block counts only for the rows that were watched through all of it.
    watched = [edge for edge in bins.edges if edge <= _follow_up_of(data, _BLOCK_SHARE) * SLACK]
    splits = interval_of(np.array(watched), edges)
    return TimeGrid(
        points,
        np.append(edges, np.inf),
        time_scale,
        pooled,
        n_fitted,
        tuple(splits[splits < n_fitted].tolist()),
    )


def bin_grid(task: Task, rows: Ints) -> TimeGrid:
    """The paper's grid: the duration bins, with the stays of the examples `rows` weighted for censoring."""
    # The time until a finished sequence is reopened is never forecast.
    is_final = task.observed.is_final[task.events[rows]]
    rows = rows if is_final.all() else rows[~is_final]
    weights = task.sample_weights(rows)
    mass, stays = np.ones(len(rows)) if weights is None else weights, task.durations[rows]
    order = np.argsort(stays, kind="stable")
    stays, mass, beyond = stays[order], mass[order], stays[order] > task.horizon
    bins, points = task.bins.assign(stays), []
    edges, levels = np.array([0.0, *task.bins.edges, np.inf]), (np.arange(_BIN_POINTS) + 0.5) / _BIN_POINTS
    for place, (low, high) in enumerate(pairwise(edges)):
        if (own := bins == place).any():
            points.append(_block_means(stays[own], np.cumsum(mass[own]) / mass[own].sum()))
        else:
            # No training stay was in this bin: spread its lengths evenly, and not far past its start.
            points.append(low + levels * (min(high, 2 * low + task.time_scale) - low))
    last, tail_mean = bins == len(points) - 1, None
    if mass[last & beyond].sum() > _MAX_CENSORED_SHARE * mass[last].sum():
        tail_mean = float(mass[last] @ (stays[last] - edges[-2]) / max(mass[last & ~beyond].sum(), 1.0))
    return TimeGrid(np.array(points), edges[1:], tail_mean)


def edge_names(edges: Floats, unit: str) -> tuple[str, ...]:
    return tuple(in_words(edge, unit) for edge in edges.tolist())


def _reach(data: SurvivalData) -> float:
    """The longest time for which enough rows were at risk."""
    exits = np.sort(data.exit[~np.isnan(data.exit)])
    reach = float(exits[-min(_MIN_AT_RISK, 1 + len(exits) // 4)]) if len(exits) else 0.0
    return min(reach, _follow_up_of(data, _REACH_SHARE))


def _follow_up_of(data: SurvivalData, share: float) -> float:
    """For how long this share of the rows were watched."""
    follow_up = data.follow_up[~np.isnan(data.exit)]
    return float(np.quantile(follow_up, 1 - share, method="lower")) if len(follow_up) else 0.0


def _rounded(span: float, unit: str, direction: np.ufunc) -> float:
    """To three figures in a natural unit, so that the log's own unit makes no difference."""
    if span <= 0:
        return 0.0
    natural = natural_unit(span, unit)
    size = convert(span, unit, natural)
    step = 10.0 ** (np.floor(np.log10(size * SLACK)) - 2)
    return float(f"{convert(direction(np.round(size / step, 7)) * step, natural, unit):.14g}")


def _thinned(candidates: list[float], required: set[float], data: SurvivalData) -> set[float]:
    """The `required` edges, and the ascending `candidates` that are far enough from their neighbours."""
    lengths, kept = np.sort(data.length[data.length > 0]), set(required)

    def is_apart(low: float, high: float) -> bool:
        count = np.diff(np.searchsorted(lengths, [low * SLACK, high * SLACK]))[0]
        if count < _MIN_LENGTHS:
            return low > 0 and high > _GROWTH**2 * low / SLACK
        return bool(high > _CLOSE * low * SLACK or count >= _DENSE * len(lengths))

    for edge in candidates:
        before = max((each for each in kept if each < edge), default=0.0)
        after = min(each for each in kept if each >= edge)
        # An edge on many tied lengths is kept, so that they end their interval.
        is_tied = np.count_nonzero(np.isclose(lengths, edge, rtol=1e-9, atol=0)) >= _DENSE * len(lengths)
        if is_tied or (is_apart(before, edge) and (after > _CLOSE * edge * SLACK or is_apart(edge, after))):
            kept.add(edge)
    return kept


def _below_ties(edges: list[float], data: SurvivalData, unit: str) -> set[float]:
    """Edges that give many tied lengths an interval of their own, since a fixed term has no spread."""
    lengths, found = np.sort(data.length[data.length > 0]), set()
    for low, high in pairwise([0.0, *edges]):
        below = _rounded(_JUST_BELOW * high, unit, np.floor)
        others, _, tied = np.diff(
            np.searchsorted(lengths, [low * SLACK, below * SLACK, high / SLACK, high * SLACK])
        )
        if tied >= _DENSE * len(lengths) and min(others, tied) >= _MIN_LENGTHS:
            found.add(below)
    return found


def _block_means(values: Floats, cumulative: Floats) -> Floats:
    """The mean of each hundredth of a distribution. Unlike quantiles, these keep the mean of a long tail."""
    knots = np.append(0.0, cumulative)
    area = np.append(0.0, np.cumsum(values * np.diff(knots)))
    means = np.diff(np.interp(np.linspace(0, 1, _BIN_POINTS + 1), knots, area)) * _BIN_POINTS
    return np.maximum.accumulate(np.clip(means, values[0], values[-1]))
