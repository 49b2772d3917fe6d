"""The truth's rank among combinations of markers, and its probability. Unknown markers are summed out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.prediction.beam import Beam, group_rows
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.prediction.forecast import JointForecast, MarkerForecast

TOP = 5
_TIE_BREAK = 1e-11


def place_of(is_truth: Bools) -> Ints:
    """The truth's rank from 1, or `TOP + 1` where it is not among the top predictions."""
    return np.where(is_truth.any(axis=1), is_truth.argmax(axis=1) + 1, TOP + 1)


def independent_rank(
    forecast: Sequence[MarkerForecast], best: Sequence[Ints], is_truth: Sequence[Bools], known: Bools
) -> Ints:
    """The joint rank for independent markers, by a beam search. A width of `TOP` makes it exact."""
    n = len(known)
    score, right = np.zeros((n, 1)), np.ones((n, 1), dtype=bool)
    for marker, chosen, hit, counts in zip(forecast, best, is_truth, known.T, strict=True):
        # A marker with an unknown target has one candidate, which counts as right.
        only = np.arange(chosen.shape[1]) == 0
        own = np.where(
            counts[:, None], np.take_along_axis(marker.score, chosen, axis=1), np.where(only, 0, -np.inf)
        )
        score = (score[:, :, None] + own[:, None, :]).reshape(n, -1)
        right = (right[:, :, None] & np.where(counts[:, None], hit, only)[:, None, :]).reshape(n, -1)
        order = np.argsort(-score, axis=1, kind="stable")[:, :TOP]
        score, right = np.take_along_axis(score, order, axis=1), np.take_along_axis(right, order, axis=1)
    return place_of(right)


def coupled_rank_and_loss(joint: JointForecast, targets: Ints, unseen_loss: Floats) -> tuple[Ints, Floats]:
    """`targets` are in the codes of the task's targets. A combination that training never saw is wrong."""
    rank, loss = np.full(len(targets), TOP + 1), unseen_loss.copy()
    known = targets != UNKNOWN
    for pattern in np.unique(known[known.any(axis=1)], axis=0):
        rows = np.flatnonzero((known == pattern).all(axis=1))
        predicted, observed = joint.combinations[:, pattern], targets[rows][:, pattern]
        _, group = np.unique(np.vstack([predicted, observed]), axis=0, return_inverse=True)
        probabilities = np.zeros((group.max() + 1, len(rows)))
        np.add.at(probabilities, group[: len(predicted)], np.exp(joint.log_probabilities[rows].T))
        truth = group[len(predicted) :]
        own = probabilities[truth, np.arange(len(rows))]
        earlier = np.arange(len(probabilities))[:, None] < truth
        place = 1 + ((probabilities > own) | ((probabilities == own) & earlier)).sum(axis=0)
        rank[rows[own > 0]] = np.minimum(place, TOP + 1)[own > 0]
        loss[rows[own > 0]] = -np.log(own[own > 0])
    return rank, loss


def chain_rank_and_loss(
    distribution: PredictiveDistribution, truth: Ints, known: Bools, unseen_loss: float
) -> tuple[Ints, Floats]:
    """`truth` is in the model's classes. A value that is no class is summed out, and costs `unseen_loss`."""
    distribution, probability = (
        _without_ties(replace(distribution, given_filled=known[:, :-1])),
        np.ones(len(truth)),
    )
    counted = np.flatnonzero(known.any(axis=1))
    probability[counted] = distribution.take(counted).likelihood(truth[counted])
    rank, unseen = np.full(len(truth), TOP + 1), (known & (truth == UNKNOWN)).sum(axis=1)
    scored = np.flatnonzero(known.any(axis=1) & (unseen == 0))
    for rows, beam in distribution.take(scored).beams():
        rows = scored[rows]
        rank[rows] = np.minimum(
            1 + _count_likelier(distribution.binned(beam), probability[rows], known[rows]), TOP + 1
        )
    return rank, -np.log(np.maximum(probability, 1e-300)) + unseen * unseen_loss


def _without_ties(distribution: PredictiveDistribution) -> PredictiveDistribution:
    """Break ties in favour of earlier classes, or every tied value would count as a hit."""
    # Each marker has its own step, or one marker's lead could cancel another's.
    offsets = [
        np.arange(len(each.values)) * _TIE_BREAK * 1.3**place
        for place, each in enumerate(distribution.model.theta_rows)
    ]
    return replace(distribution, scores=distribution.scores - np.concatenate(offsets))


def _count_likelier(beam: Beam, probability: Floats, known: Bools) -> Ints:
    """How many combinations of each forecast's known markers are likelier than `probability`."""
    # A margin above rounding error, so that the truth does not outrank itself, and below the tie-break.
    limit = probability * (1 + _TIE_BREAK / 100)
    count = (beam.probabilities > limit[:, None, None]).sum(axis=(1, 2))
    for pattern in np.unique(known[~known.all(axis=1)], axis=0):
        rows = np.flatnonzero((known == pattern).all(axis=1))
        # An end is a value of the first marker alone, so it is not ranked where that marker is unknown.
        probabilities = beam.probabilities[rows] * (pattern[0] | ~beam.ended[rows, :, None])
        probabilities = probabilities if pattern[beam.last] else probabilities.sum(axis=2, keepdims=True)
        # Prefixes of one forecast that agree on its known markers get one key, and are added up.
        owners = np.repeat(np.arange(len(rows)), probabilities.shape[1])
        key = group_rows(owners, beam.prefixes[rows].reshape(len(owners), -1)[:, pattern])
        merged, owner = np.zeros((key.max() + 1, probabilities.shape[2])), np.zeros(key.max() + 1, dtype=int)
        np.add.at(merged, key, probabilities.reshape(len(key), -1))
        owner[key] = owners
        count[rows] = np.bincount(owner, (merged > limit[rows][owner, None]).sum(axis=1), len(rows))
    return count
