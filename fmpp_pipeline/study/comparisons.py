"""The study's sections, one per comparison."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fmpp_core.evaluation.scores import Scores
from fmpp_core.study.variants import UNPENALISED_ITERATIONS
from fmpp_core.task.examples import Task
from fmpp_pipeline.config.candidates import model_name
from fmpp_pipeline.report import figures
from fmpp_pipeline.report.censoring import cut_off_note
from fmpp_pipeline.report.parts import (
    NO_VERDICT,
    NOT_DIFFERENT,
    Number,
    Part,
    Plot,
    Row,
    Section,
    Table,
    Text,
)
from fmpp_pipeline.report.ranking import Ranking
from fmpp_pipeline.report.sections import top_k_table
from fmpp_pipeline.study.diagnostics import calibration_section, confusion_section
from fmpp_pipeline.study.plan import PENALTIES, SOLVERS, STRUCTURES, StudyPlan
from fmpp_pipeline.study.plots import convergence_plot, top_k_plot
from fmpp_pipeline.tracking.results import Evaluation, Skipped

_SHORT_TRANSITIONS = 2
_COSTS = {
    "parameters": ("Parameters", "count"),
    "non_zero": ("Not zero", "count"),
    "columns": ("Features", "count"),
    "columns_kept": ("Kept", "count"),
    "seconds": ("Seconds a fit", "amount"),
    "iterations": ("Iterations", "count"),
}


@dataclass(frozen=True, eq=False)
class Study:
    task: Task
    plan: StudyPlan
    ranking: Ranking
    results: Mapping[str, Evaluation | Skipped]

    def sections(self) -> list[Section]:
        best, focus = self.ranking.best, self.plan.focus
        of_paper = (
            []
            if focus is None
            else [self._families(focus), self._structure(), self._penalty(focus), self._solvers(focus)]
        )
        return [
            self._baselines(),
            *of_paper,
            self._length(),
            self._top_k(),
            self._duration(),
            confusion_section(self.task, best),
            calibration_section(best),
        ]

    def _baselines(self) -> Section:
        best = self.ranking.best
        pairs = [(each, best) for each in self.ranking.baselines]
        return Section("Baselines", [*self._skipped(["rnn", "rmtpp"]), *self._paired("baselines", pairs)])

    def _families(self, focus: str) -> Section:
        reference = self._decoupled(focus)
        pairs = [
            (each, reference)
            for each in self.ranking.models
            if each is not reference and each.name.endswith(self.plan.solver)
        ]
        return Section(
            "Families", self._paired("families", pairs) if pairs else [Text("The project has one family.")]
        )

    def _structure(self) -> Section:
        shown, pairs, names = [], [], []
        for family in self.plan.families:
            names += (own := [model_name(family, self.plan.solver, kind) for kind in STRUCTURES])
            shown += [self._decoupled(family), *self._found(own)]
            pairs += [(each, self._decoupled(family)) for each in self._found(own)]
        words = (
            "The decoupled model has one softmax per marker, and every marker's history. A coupled one has "
            "one softmax over combinations. Single has one model per marker, on that marker's history "
            "alone. Each is tuned for itself. Counts are means over the folds."
        )
        table = self._scores("structure", shown, ["parameters", "non_zero"])
        return Section(
            "Structure", [Text(words), *self._skipped(names), table, *self._paired("structure", pairs)]
        )

    def _penalty(self, focus: str) -> Section:
        reference = self._decoupled(focus)
        others = self._found([model_name(focus, self.plan.solver, kind) for kind in PENALTIES])
        words = (
            f"{reference.name} has the sparse group penalty. Each penalty has its own tuned λ. Without one "
            f"there may be no minimum, so that fit stops after at most {UNPENALISED_ITERATIONS} iterations."
        )
        table = self._scores("penalty", [*others, reference], ["columns", "columns_kept", "non_zero"])
        return Section(
            "Penalty", [Text(words), table, *self._paired("penalty", [(each, reference) for each in others])]
        )

    def _solvers(self, focus: str) -> Section:
        lr, admm = self._found([model_name(focus, solver, "random_start") for solver in SOLVERS])
        words = (
            "Both solvers start from the same Θ, drawn uniformly from (−1, 1), and stop on the same "
            "duality gap. An iteration of admm includes an inner solve. The curves are those of the first "
            "fold."
        )
        curves = convergence_plot(
            {solver: each.fits.history for solver, each in zip(SOLVERS, (lr, admm), strict=True) if each.fits}
        )
        table = self._scores("solvers", [lr, admm], ["seconds", "iterations"])
        return Section(
            "Solvers",
            [
                Text(words),
                table,
                *self._paired("solvers", [(admm, lr)]),
                Plot(curves, "Convergence of both solvers"),
            ],
        )

    def _length(self) -> Section:
        is_long = np.diff(self.task.log.offsets) - 1 > _SHORT_TRANSITIONS
        models = {each.name: each for each in (self.ranking.best, self.ranking.best_baseline)}
        if self.plan.focus is not None:
            models |= {(each := self._decoupled(self.plan.focus)).name: each}
        rows: list[Row] = []
        for name, model in models.items():
            long = is_long[model.scores.sequences]
            for label, chosen in (("short", ~long), ("long", long), ("all", long | ~long)):
                scores = model.scores.take(chosen)
                rows.append([name, label, Number(chosen.sum(), "count"), *_main_figures(scores)])
        words = (
            f"A long sequence has more than {_SHORT_TRANSITIONS} transitions. The models are trained on all "
            "sequences, and scored on each group."
        )
        return Section(
            "Length",
            [Text(words), Table("length", ["Accuracy, %", "Sequences", "Examples", *self._headings], rows)],
        )

    def _top_k(self) -> Section:
        shown = [
            self.ranking.best,
            *(each for each in self.ranking.baselines if each.name in ("markov", "plain_lr", "rnn", "rmtpp")),
        ]
        plot = Plot(top_k_plot({each.name: each.scores for each in shown}), "Top-K accuracy by marker")
        return Section("Top-K", [plot, top_k_table(self.ranking)])

    def _duration(self) -> Section:
        best, unit = self.ranking.best, self.task.log.unit
        reference, rows = figures.duration_errors(best.scores), list[Row]()
        for each in (best, *self.ranking.baselines):
            errors = figures.duration_errors(each.scores)
            change = figures.cells((errors - reference)[:, 1:], each.scores, "amount change")
            rows.append([each.name, *figures.cells(errors, each.scores, "amount"), *change])
        words = (
            "A binned model predicts the representative value of its likeliest bin. rmtpp forecasts the "
            "mean of its density, and a mean is what squared error rewards. "
            f"{cut_off_note(best.scores, unit)}"
        ).strip()
        headings = ["Model", f"MAE, {unit}", f"MSE, {unit}²", f"MSE minus that of {best.name}"]
        return Section("Duration", [Text(words), Table("duration", headings, rows)])

    @property
    def _headings(self) -> list[str]:
        return [*self.ranking.best.scores.names, "Joint log-loss"]

    def _decoupled(self, family: str) -> Evaluation:
        return self._found([model_name(family, self.plan.solver)])[0]

    def _found(self, names: Sequence[str]) -> list[Evaluation]:
        return [each for name in names if isinstance(each := self.results[name], Evaluation)]

    def _skipped(self, names: Sequence[str]) -> list[Text]:
        skipped = [each for name in names if isinstance(each := self.results[name], Skipped)]
        return [Text(f"Skipped {each.name}. {each.reason}", "verdict") for each in skipped]

    def _scores(self, name: str, models: Sequence[Evaluation], costs: Sequence[str]) -> Table:
        rows: list[Row] = [
            [
                each.name,
                *_main_figures(each.scores),
                *(Number(getattr(each.fits, cost), _COSTS[cost][1]) for cost in costs),
            ]
            for each in models
        ]
        return Table(name, ["Accuracy, %", *self._headings, *(_COSTS[cost][0] for cost in costs)], rows)

    def _paired(self, name: str, pairs: Sequence[tuple[Evaluation, Evaluation]]) -> list[Part]:
        """Each model minus its reference, in a table and, for joint log-loss, in words."""
        rows: list[Row] = []
        verdicts: dict[str, list[str]] = {"better": [], "worse": [], NOT_DIFFERENT: [], NO_VERDICT: []}
        for model, reference in pairs:
            changes = figures.differences(model.scores, reference.scores)
            rows.append([model.name, reference.name, *changes])
            verdicts[changes[-1].verdict].append(model.name)
        references = {reference.name for _, reference in pairs}
        against = references.pop() if len(references) == 1 else "its family's decoupled model"
        words = " ".join(
            f"{verdict.capitalize()}: {', '.join(names)}." for verdict, names in verdicts.items() if names
        )
        table = Table(f"{name}_differences", ["Difference, points", "Minus", *self._headings], rows)
        return [Text(f"On joint log-loss, against {against}. {words}"), table]


def _main_figures(scores: Scores) -> list[Number]:
    return [*figures.accuracy(scores), figures.log_loss(scores)[-1]]
