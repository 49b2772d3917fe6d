"""The sections of the training report. The study's report has them too."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fmpp_core.evaluation.intervals import MIN_CLUSTERS
from fmpp_core.evaluation.joint import TOP
from fmpp_core.evaluation.metrics import COVERAGE
from fmpp_core.events.status import finished_sequences
from fmpp_core.storage.codec import fingerprint
from fmpp_core.task.examples import Task
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.readers.advice import advice
from fmpp_pipeline.readers.summary import bin_counts, describe
from fmpp_pipeline.report import figures
from fmpp_pipeline.report.censoring import backtest_note, cut_off_note, weighting_note
from fmpp_pipeline.report.history import across_retrainings
from fmpp_pipeline.report.parts import NO_VERDICT, Number, Part, Plot, Row, Section, Table, Text
from fmpp_pipeline.report.plots import accuracy_plot
from fmpp_pipeline.report.ranking import Ranking
from fmpp_pipeline.report.real_scores import real_scores_section
from fmpp_pipeline.report.suffix import suffix_section
from fmpp_pipeline.report.theta import learned
from fmpp_pipeline.tracking.history import Retraining
from fmpp_pipeline.tracking.results import CrossValidatedSuffix

_MAX_SET_ASIDE = 200
_BASELINES = {
    "majority": "predicts the most frequent value",
    "repeat": "predicts the current value",
    "markov": "predicts the value that most often followed the current one",
    "plain_lr": "is a regression on the profile and the current event",
    "rnn": "is a recurrent network",
    "rmtpp": "is a recurrent network with a density for the duration",
}


def report_sections(
    project: Project,
    task: Task,
    ranking: Ranking,
    more: Sequence[Section] = (),
    history: Sequence[Retraining] = (),
    suffix: CrossValidatedSuffix | None = None,
    real_scores: pd.DataFrame | None = None,
) -> list[Section]:
    """The verdict first. `more` goes between the scores and what the best model learned."""
    scores = [_verdict(ranking), _every_model(task, ranking)]
    return [
        *scores,
        *([suffix_section(project, task.log, suffix)] if suffix else []),
        *([] if real_scores is None else [real_scores_section(real_scores)]),
        *([across_retrainings(history)] if history else []),
        *(more or [Section("The first five choices", [top_k_table(ranking)])]),
        learned(ranking.best),
        _data(task),
        _limitations(project, task),
    ]


def top_k_table(ranking: Ranking) -> Table:
    scores, tops = ranking.best.scores, range(1, TOP + 1)
    covered: Row = [*figures.cells(scores.covered(COVERAGE), scores, "percent"), ""]
    rows = list(zip(scores.names, *(figures.accuracy(scores, top) for top in tops), covered, strict=True))
    headings = [
        f"{ranking.best.name} has the truth, %",
        *(f"Top {top}" for top in tops),
        f"Its {COVERAGE:.0%} set",
    ]
    return Table("top_k", headings, rows)


def _verdict(ranking: Ranking) -> Section:
    best, rows = ranking.best, list[Row]()
    for column, name in enumerate(best.scores.names):
        best_baseline = max(ranking.baselines, key=lambda each: each.metrics.accuracy[name])
        own, theirs = (figures.accuracy(each.scores)[column] for each in (best, best_baseline))
        difference = figures.differences(best.scores, best_baseline.scores)[column]
        rows.append([name, own, best_baseline.name, theirs, difference, difference.verdict])
    clusters = "sequences" if best.scores.clusters is None else "groups"
    words = (
        f"Small figures are 95% intervals from resampling whole {clusters}. Differences are paired, and "
        "coloured only where the interval leaves out zero. The joint forecast is right when every marker is. "
        "Log-loss judges the probabilities as well as the first choice; lower is better."
    )
    if any(row[-1] == NO_VERDICT for row in rows):
        words += f" A score that rests on fewer than {MIN_CLUSTERS} {clusters}, by weight, has no interval."
    headings = ["Forecast", f"{best.name} is right, %", "Most accurate baseline", "It is right, %"]
    return Section(
        "How good are the forecasts?",
        [
            Text(ranking.verdict, "verdict wins" if ranking.wins else "verdict"),
            Table("answer", [*headings, "Difference, points", "The model is"], rows),
            Text(words, "quiet"),
            *_aside(weighting_note(best.scores)),
        ],
    )


def _every_model(task: Task, ranking: Ranking) -> Section:
    evaluations, unit = [*ranking.models, *ranking.baselines], task.log.unit
    names = ranking.best.scores.names
    styles = {
        ranking.best.name: "champion",
        **{each.name: "baseline" for each in ranking.baselines},
    }
    found = {each.name: each.scores.intervals(each.scores.hits()) for each in evaluations}
    accuracy: list[Row] = [
        [
            each.name,
            *figures.accuracy(each.scores),
            *figures.cells(figures.duration_errors(each.scores), each.scores, "amount"),
        ]
        for each in evaluations
    ]
    losses: list[Row] = [
        [each.name, *figures.log_loss(each.scores), Number(each.seconds, "amount")] for each in evaluations
    ]
    meanings = "; ".join(
        f"{each.name} {_BASELINES[each.name]}" for each in ranking.baselines if each.name in _BASELINES
    )
    return Section(
        "Every model",
        [
            Plot(
                accuracy_plot(names, found, [each.name for each in ranking.baselines]),
                "Accuracy of each model by marker",
            ),
            Text(f"Baselines are grey: {meanings}.", "quiet"),
            Table(
                "accuracy",
                ["Accuracy, %", *names, f"Duration MAE, {unit}", f"Duration MSE, {unit}²"],
                accuracy,
                styles,
            ),
            *_aside(cut_off_note(ranking.best.scores, unit)),
            Table("log_loss", ["Log-loss", *names, "Seconds to fit"], losses, styles),
        ],
    )


def _aside(note: str) -> list[Text]:
    return [Text(note, "quiet")] if note else []


def _data(task: Task) -> Section:
    log = task.log
    facts = [
        *describe(log),
        *((f"Bin: {label}", f"{count:,} examples") for label, count in bin_counts(task).to_numpy()),
        ("Time scale", f"{task.time_scale:.4g} {log.unit}"),
        ("Fingerprint", fingerprint(task)),
    ]
    parts: list[Part] = [Table("data", ["What", "Found"], facts)]
    if len(shown := log.set_aside.head(_MAX_SET_ASIDE)):
        title = f"Rows set aside ({len(shown):,} of {len(log.set_aside):,} shown)"
        parts.append(
            Table("set_aside", list(shown.columns), np.asarray(shown, dtype=str).tolist(), folded=title)
        )
    return Section("The data", parts)


def _limitations(project: Project, task: Task) -> Section:
    words = [
        "Every score comes from examples that its model never saw. Settings, vocabularies and scales were "
        "chosen inside each training fold. The best model was picked by these same scores, so its lead "
        "over the other models is slightly optimistic.",
    ]
    log = task.log
    if note := backtest_note(project, log):
        words.append(note)
    if not log.learns_from_last:
        words.append(
            "Stays that had not ended when the log was exported are not examples, so forecasts of duration "
            "may be biased low. Set `observed_until` to learn from them."
        )
    if log.closed:
        words.append("Every sequence is taken as complete. One that was still running is learned as an end.")
    elif log.ends or log.ends_after:
        finished = int(finished_sequences(log).sum())
        words.append(
            f"{finished:,} sequences are finished, and get no forecast. The other "
            f"{log.n_sequences - finished:,} are running. One that is over without meeting `ends` or "
            "`ends_after` counts as a very long stay."
        )
    else:
        words.append(
            "No sequence counts as finished, so all get a forecast. Set `ends`, `ends_after` or `closed` to "
            "say which are over."
        )
    words += advice(log)
    if log.profile.tokens or log.profile.numbers:
        words.append(
            "A profile value is taken as known from its row, or from the first event if it is in a side "
            "table without `time`. If it was written later, like a self-introduction or diagnoses coded at "
            "discharge, it leaks the future and these scores are too good."
        )
    return Section("How far to trust this", [Text(each) for each in words])
