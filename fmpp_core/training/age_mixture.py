"""How far the time to the end should follow a sequence's age alone.

Some processes close a case at a certain age, whatever happens in it. Steps added up cannot follow that
closely, so the forecast is mixed with the Kaplan–Meier estimate of a whole sequence's length.
"""

from dataclasses import replace

import numpy as np

from fmpp_core.arrays import Floats, Ints
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import FittedModel
from fmpp_core.model.suffix import AgeMixture
from fmpp_core.parsing.units import SLACK
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.prediction.suffix import ROUGH, SuffixDistribution
from fmpp_core.prediction.timing import Evidence
from fmpp_core.task.examples import Task
from fmpp_core.task.suffixes import after_next, time_to_end

_POINTS, _MOMENTS = 500, 3000
_THRESHOLDS = (np.arange(9) + 0.5) / 9
# A weight needs this many sequences, and to be this many standard errors above zero.
_MIN_SEQUENCES, _MIN_Z = 30, 2.0


def fit_age_mixture(model: FittedModel, task: Task, events: Ints, seed: int) -> AgeMixture | None:
    """Each current value's weight minimises the Brier score at some training moments, idle ones included.

    The model has seen those moments, so the weights err towards it.
    """
    seen, log, random = task.observed, task.log, np.random.default_rng(seed)
    lengths, first = time_to_end(seen), np.unique(log.offsets[log.sequence[events]])
    times, mass = lengths.take(first[seen.entry[first] == 0]).kaplan_meier()
    # With separate waits, a sequence may end with its stay, so its length is not given another event.
    if seen.is_truncated or seen.has_separate_waits or len(times) < _MIN_SEQUENCES:
        return None
    places = np.searchsorted(np.cumsum(mass), (np.arange(_POINTS) + 0.5) / _POINTS)
    weights = np.zeros(len(model.encoder.history[0].values) + 1)
    mixture, lengths = AgeMixture(np.append(times, np.inf)[places], weights), after_next(seen, lengths)
    events = events[~np.isnan(lengths.exit[events])]
    events = np.sort(random.choice(events, min(len(events), _MOMENTS), replace=False))
    # An idle time is drawn without regard to the event's own wait, and is used if the wait outlasts it.
    waits = np.nan_to_num(seen.waits.exit[events])
    idle = random.permutation(waits) * random.random(len(events))
    idle = np.where((idle < waits) & (idle > 0), idle, np.nan)
    table = FeatureTable.build(task, model.encoder.family, [model.encoder.width], events)
    distribution = PredictiveDistribution.after(model, task, table, events)
    distribution = replace(distribution, evidence=replace(Evidence.none(len(events)), elapsed=idle))
    ages, lengths, sums = log.time[events], lengths.take(events), []
    for rows, part in SuffixDistribution.in_blocks(
        distribution, ages, np.zeros(len(events), dtype=bool), True, ROUGH
    ):
        own = part.ends
        other = mixture.ends(ages[rows], idle[rows], part.levels, own)
        limits = np.quantile(np.hstack([own, other]), _THRESHOLDS, axis=1, method="lower").T * SLACK
        own, other = ((each[:, None] <= limits[..., None]).mean(axis=2) for each in (own, other))
        change = (other - own) * (limits <= lengths.follow_up[rows, None])
        errors = (lengths.length[rows, None] <= limits) - own
        sums.append(np.column_stack([(change * errors).sum(axis=1), (change**2).sum(axis=1)]))
    gains, sizes = np.vstack(sums).T
    for value in np.unique(distribution.current[:, 0]):
        own_rows = distribution.current[:, 0] == value
        weights[value] = _weight(gains[own_rows], sizes[own_rows], log.sequence[events[own_rows]])
    return mixture if weights.any() else None


def _weight(gains: Floats, sizes: Floats, sequences: Ints) -> float:
    """A least-squares slope through the origin, if its cluster-robust standard error allows."""
    distinct, cluster = np.unique(sequences, return_inverse=True)
    if len(distinct) < _MIN_SEQUENCES or not sizes.any():
        return 0.0
    slope = gains.sum() / sizes.sum()
    error = np.linalg.norm(np.bincount(cluster, gains - slope * sizes)) / sizes.sum()
    return float(min(slope, 1.0)) if slope > _MIN_Z * error else 0.0
