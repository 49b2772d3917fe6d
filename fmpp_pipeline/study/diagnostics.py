"""The study's sections on the best model's confusion matrices and calibration."""

from fmpp_core.evaluation.diagnostics import calibration, confusion
from fmpp_core.task.examples import Task
from fmpp_pipeline.report.parts import Number, Part, Plot, Row, Section, Table, Text
from fmpp_pipeline.report.plots import calibration_plot
from fmpp_pipeline.study.plots import confusion_plot
from fmpp_pipeline.tracking.results import Evaluation

_MAX_CONFUSED = 20


def confusion_section(task: Task, best: Evaluation) -> Section:
    words = (
        f"Each row is a true value, and shows in percent what {best.name} chose first. A marker with "
        f"many values shows its commonest {_MAX_CONFUSED}."
    )
    parts: list[Part] = [Text(words)]
    rows: list[Row] = []
    for place, target in enumerate(task.targets):
        counts = confusion(best.scores, place, target, _MAX_CONFUSED)
        if len(counts):
            parts.append(Plot(confusion_plot(target.name, counts), f"Confusion of {target.name}"))
            rows += [
                [target.name, *pair, Number(count, "count")]
                for pair, count in counts.stack().items()
                if count
            ]
    return Section(
        "Confusion",
        [*parts, Table("confusion", ["Marker", "Truth", "Choice", "Examples"], rows, folded="The counts")],
    )


def calibration_section(best: Evaluation) -> Section:
    found = {name: calibration(best.scores, place) for place, name in enumerate(best.scores.names[:-1])}
    rows: list[Row] = [
        [name, Number(confidence, "percent"), Number(accuracy, "percent"), Number(examples, "count")]
        for name, each in found.items()
        for confidence, accuracy, examples in zip(each.confidence, each.accuracy, each.examples, strict=True)
    ]
    errors = ", ".join(
        f"{100 * each.error:.1f} points for {name}" for name, each in found.items() if len(each.examples)
    )
    words = (
        f"When {best.name} gives its first choice 70%, it should be right 70% of the time. Over ten "
        f"bins of confidence it is off by {errors}."
    )
    table = Table("calibration", ["Marker", "Confidence, %", "Right, %", "Examples"], rows, folded="The bins")
    plot = calibration_plot(found, "confidence in the first choice, %", "right, %")
    return Section("Calibration", [Text(words), Plot(plot, "Calibration by marker"), table])
