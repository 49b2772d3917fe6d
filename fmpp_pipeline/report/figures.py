"""Scores as table cells, each with its interval."""

import numpy as np

from fmpp_core.arrays import Floats
from fmpp_core.evaluation.scores import Scores
from fmpp_pipeline.report.parts import Number


def cells(values: Floats, scores: Scores, kind: str) -> list[Number]:
    """The mean of each column of `values`, which has one row per example of `scores`."""
    return [Number(each, kind) for each in scores.intervals(values)]


def accuracy(scores: Scores, top: int = 1) -> list[Number]:
    return cells(scores.hits(top), scores, "percent")


def log_loss(scores: Scores) -> list[Number]:
    return cells(scores.loss, scores, "loss")


def duration_errors(scores: Scores) -> Floats:
    """Columns of absolute and of squared errors."""
    return np.column_stack([np.abs(scores.duration_error), scores.duration_error**2])


def differences(scores: Scores, reference: Scores) -> list[Number]:
    """Paired differences from `reference`: each accuracy, and then the joint log-loss."""
    loss = (scores.loss - reference.loss)[:, -1:]
    return [*cells(scores.hits() - reference.hits(), scores, "points"), *cells(loss, scores, "loss change")]
