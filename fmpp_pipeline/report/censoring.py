"""What censoring means for the scores, in the words that the report, the assets and `fmpp run` share."""

import math

from fmpp_core.evaluation.scores import Scores
from fmpp_core.events.log import EventLog
from fmpp_core.task.folds import Folds
from fmpp_core.task.observations import Observations
from fmpp_pipeline.config.project import Project


def scoring_notes(project: Project, log: EventLog, scores: Scores) -> list[str]:
    notes = [weighting_note(scores), cut_off_note(scores, log.unit), backtest_note(project, log)]
    return [note for note in notes if note]


def backtest_note(project: Project, log: EventLog) -> str:
    if project.evaluation.split != "time":
        return ""
    return idle_limit_note(log, Folds.by_time(log, project.evaluation.folds))


def weighting_note(scores: Scores) -> str:
    if scores.weights is None:
        return ""
    return (
        "Scores are weighted for censoring: an outcome that took long to see counts for more, to stand for "
        "those that the log did not watch for long enough."
    )


def cut_off_note(scores: Scores, unit: str) -> str:
    if math.isinf(scores.cut_off):
        return ""
    return (
        f"The duration's scores, with its MAE and MSE, are of stays cut off at {rounded(scores.cut_off)} "
        f"{unit}, or later in a fold that was watched for longer."
    )


def idle_limits(log: EventLog, folds: Folds) -> list[float]:
    """For each fold of a closed log's backtest, the idle time that its training takes as an end."""
    limits = [Observations(log, cutoff).idle_limit for cutoff in folds.cutoffs] if log.closed else []
    return [limit for limit in limits if limit is not None]


def idle_limit_note(log: EventLog, folds: Folds) -> str:
    if not (limits := idle_limits(log, folds)):
        return ""
    low, high = rounded(min(limits)), rounded(max(limits))
    span = f"{low} {log.unit}" if low == high else f"{low} to {high} {log.unit}, depending on the fold"
    source = (
        "That is `ends_after`." if log.ends_after is not None else "Set `ends_after` to choose that time."
    )
    return (
        "A closed log does not say when each end became known. So training in this backtest takes a sequence "
        f"as ended once it has been idle for {span}. {source}"
    )


def rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
