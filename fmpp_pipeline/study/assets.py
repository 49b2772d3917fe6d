"""The study's assets. They use the training job's folds, features and tuned settings."""

import shutil
import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import dagster as dg

from fmpp_core.errors import InputError
from fmpp_core.evaluation.cross_validation import score_baseline_fold
from fmpp_core.features.table import FeatureTable
from fmpp_core.storage.spreadsheet import to_spreadsheet_csv
from fmpp_core.study import neural
from fmpp_core.study.variants import VARIANTS, score_variant_fold
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from fmpp_pipeline.assets.models import EXAMPLES, evaluate, evaluation_output, scored_inputs
from fmpp_pipeline.assets.project_asset import ProjectAsset, never
from fmpp_pipeline.assets.report import publish
from fmpp_pipeline.config.candidates import candidates
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.report.page import render
from fmpp_pipeline.report.parts import Table
from fmpp_pipeline.report.ranking import rank
from fmpp_pipeline.report.sections import report_sections
from fmpp_pipeline.study.comparisons import Study
from fmpp_pipeline.study.plan import StudyPlan
from fmpp_pipeline.tracking.results import Baselines, Evaluation, FitSummary, Report, Skipped, Tuning
from fmpp_pipeline.tracking.tracker import Tracker
from fmpp_pipeline.workers import Workers

_NO_EXTRA = 'It needs the extra `neural`: run `pip install ".[neural]"` in fmpp\'s folder.'


def study_assets(project: Project, home: Home) -> list[dg.AssetsDefinition]:
    plan = StudyPlan.of(project)
    networks = list(neural.NEURAL_BASELINES) if neural.is_installed() else []
    return [
        *(_variant(project, name, *parts) for name, parts in plan.variants.items()),
        *(_network(project, name) for name in networks),
        _study_report(project, home, plan, networks),
    ]


def _variant(project: Project, name: str, family: str, solver: str, kind: str) -> dg.AssetsDefinition:
    words = VARIANTS[kind].description
    description = f"Held-out scores of the `{family}` family by `{solver}`, with {words}."
    inputs = {"table": f"features_{family}", "tuning": f"tuning_{family}", **EXAMPLES}

    @ProjectAsset(
        project, f"evaluation_{name}", "study", description, inputs, settings=[project.evaluation.seed]
    )
    def variant(
        context: dg.AssetExecutionContext,
        task: Task,
        table: FeatureTable,
        tuning: Tuning,
        folds: Folds,
        workers: dg.ResourceParam[Workers],
        tracker: dg.ResourceParam[Tracker],
    ) -> Iterator[dg.Output[Any]]:
        held_out = partial(
            score_variant_fold,
            kind=kind,
            solver=solver,
            hyperparameters=tuning.hyperparameters,
            seed=project.evaluation.seed,
        )
        started = time.perf_counter()
        try:
            VARIANTS[kind].check(task)
        except InputError as error:
            yield dg.Output(Skipped(name, str(error)), metadata={"skipped": str(error)})
            return
        with tracker.start(context, name, task) as run:
            with warnings.catch_warnings():
                # The report says that fits without a penalty stop at their limit of iterations.
                warnings.filterwarnings("ignore", ".*With lam = 0")
                parts, fits = zip(*workers.map(name, held_out, folds.count, task, folds, table), strict=True)
            summary = FitSummary.of(fits)
            run.log_parameters({"family": family, "solver": solver, "variant": kind})
            run.log_history(summary.history)
            yield evaluation_output(
                evaluate(name, parts, time.perf_counter() - started, run, summary), task, run
            )

    return variant


def _network(project: Project, name: str) -> dg.AssetsDefinition:
    baseline = neural.NEURAL_BASELINES[name]

    @ProjectAsset(
        project,
        f"evaluation_{name}",
        "study",
        f"{baseline.__doc__} Its held-out scores.",
        EXAMPLES,
        settings=[project.evaluation.seed],
    )
    def network(
        context: dg.AssetExecutionContext,
        task: Task,
        folds: Folds,
        workers: dg.ResourceParam[Workers],
        tracker: dg.ResourceParam[Tracker],
    ) -> Iterator[dg.Output[Evaluation]]:
        held_out = partial(score_baseline_fold, baseline=baseline, seed=project.evaluation.seed)
        with tracker.start(context, name, task) as run:
            started = time.perf_counter()
            parts = workers.map(name, held_out, folds.count, task, folds)
            yield evaluation_output(evaluate(name, parts, time.perf_counter() - started, run), task, run)

    return network


def _study_report(project: Project, home: Home, plan: StudyPlan, networks: list[str]) -> dg.AssetsDefinition:
    description = "One HTML page with every comparison, and its tables as CSV."

    @ProjectAsset(
        project,
        "study_report",
        "study",
        description,
        scored_inputs(project, [*plan.variants, *networks]),
        reusable=never,
    )
    def study_report(
        context: dg.AssetExecutionContext,
        task: Task,
        baselines: Baselines,
        tracker: dg.ResourceParam[Tracker],
        **results: Any,
    ) -> Iterator[dg.Output[Report]]:
        missing = {name: Skipped(name, _NO_EXTRA) for name in neural.NEURAL_BASELINES if name not in networks}
        all_baselines = [*baselines.evaluations, *(results[name] for name in networks)]
        folder = home.project(project.slug)
        with tracker.start(context, "study", task) as run:
            ranking = rank([results[name] for name in candidates(project)], all_baselines)
            sections = report_sections(
                project, task, ranking, Study(task, plan, ranking, results | missing).sections()
            )
            shutil.rmtree(tables := folder / "study_tables", ignore_errors=True)
            tables.mkdir()
            for table in (part for section in sections for part in section.parts if isinstance(part, Table)):
                (tables / f"{table.name}.csv").write_bytes(to_spreadsheet_csv(table.to_frame()))
            run.log_file(tables)
            others = [*(results[name] for name in plan.variants), *missing.values()]
            page, parent = render(project, task, sections), tracker.parent(context)
            yield publish(project, folder / "study.html", page, task, ranking, others, run, parent)

    return study_report
