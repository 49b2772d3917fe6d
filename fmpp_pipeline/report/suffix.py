"""The report's section on the forecasts of times, deadlines and outcomes."""

import math
from collections.abc import Sequence

import numpy as np

from fmpp_core.evaluation.intervals import Interval, intervals
from fmpp_core.evaluation.suffix_scores import COVERAGE, SuffixScores, per_example
from fmpp_core.evaluation.suffix_targets import SuffixTarget
from fmpp_core.events.log import EventLog
from fmpp_core.task.suffixes import has_ends
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.report.censoring import rounded
from fmpp_pipeline.report.parts import Number, Part, Plot, Row, Section, Table, Text
from fmpp_pipeline.report.plots import calibration_plot
from fmpp_pipeline.tracking.results import CrossValidatedSuffix

_READING_TIMES = (
    "The absolute error is how far the forecast median is from the truth, on average. The pinball loss "
    "judges the 10%, 50% and 90% quantiles together. For both, lower is better. Coverage is how often the "
    "truth lies between the 10% and the 90% quantile: it should be near 80%, or more where many times are "
    "equal. The baseline is the Kaplan–Meier estimate for the current value of the first marker."
)
_READING_PROBABILITIES = (
    "The Brier score is the mean squared error of the probability; lower is better. The AUC is the chance "
    "that an example where it came true got a higher probability than one where it did not; 0.5 is a guess. "
    "The baseline gives every example the base rate."
)
_READING_CALIBRATION = (
    "Each point is a tenth of the range of probabilities, with its 95% interval. On the dashed line, things "
    "come true as often as forecast. Below it, the probabilities are too high. A point without an "
    "interval rests on very few sequences."
)
_WEIGHTED = (
    "These scores are weighted for censoring, since scoring only the sequences that have finished would "
    "favour short forecasts."
)


def suffix_section(project: Project, log: EventLog, suffix: CrossValidatedSuffix) -> Section:
    times = [each for each in suffix.scores if each.target.is_time]
    others = [each for each in suffix.scores if not each.target.is_time]
    opening = f"How {suffix.name} scores on held-out examples, each forecast just after its event."
    is_weighted = any(not np.allclose(each.target.weights, 1) for each in suffix.scores)
    parts: list[Part] = [Text(f"{opening} {_WEIGHTED}" if is_weighted else opening)]
    if note := _coarse_note(suffix):
        parts.append(Text(note))
    for group, reading in ((times, _READING_TIMES), (others, _READING_PROBABILITIES)):
        for each in group:
            parts += _target_parts(project, log.unit, each, f"suffix_{suffix.scores.index(each) + 1}")
        parts += [Text(reading, "quiet")] if group else []
    if others:
        curves = {each.target.name: each.calibration() for each in others}
        plot = calibration_plot(curves, "forecast probability, %", "came true, %")
        parts += [
            Plot(plot, "Calibration of the deadline and the outcomes"),
            Text(_READING_CALIBRATION, "quiet"),
        ]
    parts += _unscored_notes(project, log, suffix)
    return Section("Times, deadlines and outcomes", parts)


def _target_parts(project: Project, unit: str, scores: SuffixScores, name: str) -> list[Part]:
    target, gaps, rows = scores.target, _differences(scores), list[Row]()
    for _, metric, value, low, high, baseline, examples in scores.figures():
        assert isinstance(metric, str)
        kind = "percent" if metric == COVERAGE else "amount" if target.is_time else "loss"
        label = metric[0].upper() + metric[1:] + {"percent": ", %", "amount": f", {unit}", "loss": ""}[kind]
        own, theirs, count = Interval(*np.array([value, low, high])), *np.array([baseline, examples])
        paired: Row = [gaps[metric], gaps[metric].verdict] if metric in gaps else ["", ""]
        rows.append([label, Number(own, kind), Number(theirs, kind), *paired, Number(count, "count")])
    baseline_name = "Kaplan–Meier" if target.is_time else "Base rate"
    headings = ["Score", "Model", baseline_name, "Difference", "The model is", "Examples"]
    parts: list[Part] = [
        Text(_title(target), "subheading", is_literal=True),
        Text(
            f"{_question(project, unit, target)} {_horizon_note(unit, target)}".strip(),
            is_literal=bool(target.outcome),
        ),
        Table(name, headings, rows),
    ]
    return parts + [Text(words, "caution") for words in _shortfalls(gaps)]


def _differences(scores: SuffixScores) -> dict[str, Number]:
    """The model's losses minus the baseline's, paired."""
    target = scores.target
    own, theirs = per_example(target, scores.forecast), per_example(target, scores.baseline)
    losses = [metric for metric in own if metric != COVERAGE]
    found = intervals(
        np.column_stack([own[each] - theirs[each] for each in losses]), target.clusters, target.weights
    )
    kind = "amount change" if target.is_time else "loss change"
    return {metric: Number(each, kind) for metric, each in zip(losses, found, strict=True)}


def _shortfalls(gaps: dict[str, Number]) -> list[str]:
    found: dict[str, list[str]] = {}
    for metric, gap in gaps.items():
        if gap.judgement == "better":
            continue
        if gap.figures[0] >= 0:
            words = "The model does not beat the baseline on {}."
        elif gap.spread:
            words = "The model does not beat the baseline by more than noise on {}."
        else:
            words = "There is too little to say whether the model beats the baseline on {}."
        found.setdefault(words, []).append(metric)
    return [words.format(" or ".join(metrics)) for words, metrics in found.items()]


def _title(target: SuffixTarget) -> str:
    if target.outcome is not None:
        return f"Outcome: {target.outcome.name}"
    return {"next": "Time to the next event", "end": "Time to the end", "deadline": "Deadline"}[target.kind]


def _question(project: Project, unit: str, target: SuffixTarget) -> str:
    if (outcome := target.outcome) is not None:
        when = "before the end" if outcome.within is None else f"within {outcome.within:g} {unit}"
        marker = outcome.marker or project.events.markers[0]
        return f"Will a later event have the {marker} {_either(outcome.values)}, {when}?"
    if target.limit is None:
        return f"How long until the {'next event' if target.kind == 'next' else 'sequence is finished'}?"
    length, why = f"{target.limit:g}", "That is `deadline` under `[forecast]`."
    if project.forecast.deadline is None:
        length = rounded(target.limit)
        why = "That is the median length of a sequence. Set `deadline` under `[forecast]` to score another."
    return (
        f"Will the sequence be unfinished {length} {unit} after its first event? {why} Only forecasts made "
        "before the deadline are scored."
    )


def _horizon_note(unit: str, target: SuffixTarget) -> str:
    if math.isinf(target.horizon):
        return ""
    length = f"{rounded(target.horizon)} {unit}"
    if target.is_time:
        return f"True and forecast times are cut off at {length}, since few examples were watched for longer."
    return (
        f"For scoring, it counts only within {length} of the forecast, since few examples were watched for "
        "longer. A fold that was watched for longer counts it for longer."
    )


def _coarse_note(suffix: CrossValidatedSuffix) -> str:
    model = suffix.model
    if model.chain is not None:
        return ""
    has_waits = model.suffix is not None and model.suffix.wait is not None
    return (
        f"{suffix.name} is one of the paper's families, so {'a stay' if has_waits else 'its next time'} "
        f"comes in only {len(model.bins.labels)} bins, and those quantiles are coarse. The family `rich` has "
        "finer times."
    )


def _unscored_notes(project: Project, log: EventLog, suffix: CrossValidatedSuffix) -> list[Text]:
    kinds, notes = {each.target.kind for each in suffix.scores}, []
    if not has_ends(log):
        notes.append(
            "The time to the end and a deadline are not scored, since no sequence counts as finished. Set "
            "`ends`, `ends_after` or `closed`."
        )
    elif "end" not in kinds:
        notes.append("The time to the end and a deadline are not scored: too few sequences were seen to end.")
    elif suffix.deadline is None:
        notes.append(
            "No deadline is scored, since the log shows no median length of a sequence above zero. Set "
            "`deadline` under `[forecast]`."
        )
    elif "deadline" not in kinds:
        notes.append(
            f"The deadline of {suffix.deadline:g} {log.unit} is not scored: no example came before it and "
            "was watched until it."
        )
    scored, why = [each.target.outcome for each in suffix.scores], "no example was watched for long enough"
    return [Text(note, "quiet") for note in notes] + [
        Text(f"The outcome “{each.name}” is not scored: {why}.", "quiet", is_literal=True)
        for each in project.named_outcomes
        if each not in scored
    ]


def _either(values: Sequence[str]) -> str:
    return " or ".join(f"“{value}”" for value in values)
