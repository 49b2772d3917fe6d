"""A fitted model's scores on another log."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fmpp_core.errors import InputError
from fmpp_core.evaluation.baselines import markov
from fmpp_core.evaluation.scores import score
from fmpp_core.evaluation.suffix_scores import COLUMNS, ERROR, PINBALL, score_suffix, scores_table
from fmpp_core.evaluation.suffix_targets import median_length
from fmpp_core.events.log import EventLog
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import FittedModel
from fmpp_core.parsing.units import convert
from fmpp_core.prediction.context import with_known_markers
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.task.examples import Task


def evaluate(model: FittedModel, log: EventLog, deadline: float | None) -> pd.DataFrame:
    """A row of `COLUMNS` for each target and metric. The baselines are fitted on `log` itself."""
    if not log.n_examples:
        raise InputError("There is nothing to score: every sequence has one event.")
    factor = convert(1.0, model.bins.unit, log.unit)
    log = with_known_markers(model, log).in_unit(model.bins.unit)
    if log.learns_from_last and not log.ends and log.ends_after is None:
        log = replace(log, ends=model.ends, ends_after=model.ends_after)
    task = Task(log, model.bins, model.time_scale)
    rows = np.arange(len(task.events))
    table = FeatureTable.build(task, model.encoder.family, [model.hyperparameters.width], task.events)
    distribution = PredictiveDistribution.of(model, task, table, rows)
    own, theirs = (score(task, each, rows, rows) for each in (distribution, markov(task, rows, rows, 0)))
    found = []
    for metric, values, others in (
        ("accuracy", own.hits(), theirs.hits()),
        ("log-loss", own.loss, theirs.loss),
    ):
        figures = zip(
            own.names,
            own.intervals(values),
            theirs.means(others),
            (~np.isnan(values)).sum(axis=0),
            strict=True,
        )
        found += [
            (name, metric, each.mean, each.low, each.high, base, count) for name, each, base, count in figures
        ]
    tables = [pd.DataFrame(sorted(found, key=lambda row: own.names.index(row[0])), columns=list(COLUMNS))]
    deadline = median_length(task) if deadline is None else deadline / factor
    if scores := score_suffix(task, distribution, rows, rows, deadline):
        tables.append(scores_table(scores))
    joined = pd.concat(tables, ignore_index=True)
    joined.loc[joined["metric"].isin([ERROR, PINBALL]), ["value", "low", "high", "baseline"]] *= factor
    return joined
