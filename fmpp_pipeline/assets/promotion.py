"""The best model as a registered challenger, and the decision whether it becomes the champion."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import dagster as dg

from fmpp_core.errors import InputError
from fmpp_core.events.log import JOINT
from fmpp_core.predictor import model_of
from fmpp_core.promotion.comparison import Candidate, Comparison, compare
from fmpp_core.promotion.drift import Drift
from fmpp_core.promotion.record import TrainingRecord
from fmpp_core.storage.codec import fingerprint
from fmpp_core.task.examples import Task
from fmpp_pipeline.assets.models import score_metadata, scored_inputs
from fmpp_pipeline.assets.project_asset import ProjectAsset, WarningCheck, never
from fmpp_pipeline.config.candidates import candidates, model_name
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.readers.events import RawEvents, roles_of
from fmpp_pipeline.report.plots import theta_heat_map
from fmpp_pipeline.report.ranking import rank
from fmpp_pipeline.serving.package import fit_input, save_package
from fmpp_pipeline.tracking.backup import keep_backup, load_backup, logged_data
from fmpp_pipeline.tracking.history import BASELINE_LOSS
from fmpp_pipeline.tracking.registry import DECISION, REASON, ModelVersion, Registry
from fmpp_pipeline.tracking.results import (
    Baselines,
    Challenger,
    Champion,
    CrossValidatedSuffix,
    Evaluation,
    without_nan,
)
from fmpp_pipeline.tracking.runs import MlflowRun
from fmpp_pipeline.tracking.tracker import Tracker
from fmpp_pipeline.workers import Workers

DECIDED = "decided in this run"
_DRIFT_CHECKS = (
    WarningCheck(
        "no_new_values", "The champion knows every value of the markers.", lambda own: own.drift.values
    ),
    WarningCheck(
        "durations_hold", "New stays fall into the bins as earlier ones did.", lambda own: own.drift.durations
    ),
    WarningCheck(
        "champion_holds", "The champion scores on new examples as before.", lambda own: own.drift.score
    ),
)


def promotion_assets(project: Project) -> list[dg.AssetsDefinition]:
    return [_challenger(project), _champion(project)]


def champion_value(registry: Registry, version: ModelVersion) -> Champion:
    estimator = registry.load(version)
    name = model_name(model_of(estimator).encoder.family, model_of(estimator).solver)
    return Champion(name, version.number, version.run_id, fingerprint(model_of(estimator)))


def _challenger(project: Project) -> dg.AssetsDefinition:
    @ProjectAsset(
        project,
        "challenger",
        "results",
        "The model with the best held-out joint log-loss, as fitted on all the data, against the champion.",
        {**scored_inputs(project), "suffix": "suffix_model"},
        untracked={"raw": "raw_events"},
        settings=[roles_of(project), project.evaluation],
        reusable=partial(_is_reusable, project),
        checks=_DRIFT_CHECKS,
    )
    def challenger(
        context: dg.AssetExecutionContext,
        task: Task,
        raw: RawEvents,
        baselines: Baselines,
        suffix: CrossValidatedSuffix,
        workers: dg.ResourceParam[Workers],
        tracker: dg.ResourceParam[Tracker],
        **evaluations: Evaluation,
    ) -> Iterator[dg.Output[Challenger]]:
        ranking = rank([evaluations[name] for name in candidates(project)], baselines.evaluations)
        best, registry, seed = ranking.best, tracker.registry, project.evaluation.seed
        design = f"{project.evaluation.folds} folds by {project.evaluation.split}"
        design += f" in groups of {task.log.groups.name}" if task.log.groups else ""
        candidate = Candidate(suffix.model, task, best.scores, design, seed, suffix.deadline)
        with tracker.start(context, "challenger", task) as run:
            incumbent = registry.champion()
            outcome, drift = _compare_with_champion(registry, incumbent, candidate, workers)
            version = _register(registry, run, project, raw, candidate)
            incumbent_version = incumbent.number if incumbent else None
            package_input = fingerprint(fit_input(project, raw))
            found = Challenger(
                best.name, version.number, run.id, incumbent_version, outcome, drift, package_input
            )
            costs = {**best.costs, BASELINE_LOSS: ranking.best_baseline.metrics.log_loss[JOINT]}
            run.log_model(suffix.model, theta_heat_map(suffix.model, "png"))
            run.log_suffix(suffix)
            run.log_decision(found)
            run.log_scores(best.metrics, [], costs)
            metadata = {
                "model": best.name,
                "MLflow run": dg.MetadataValue.url(run.url()),
                **score_metadata(best.metrics),
                **_decision_metadata(found),
            }
            yield dg.Output(found, metadata=metadata)

    return challenger


def _register(
    registry: Registry, run: MlflowRun, project: Project, raw: RawEvents, candidate: Candidate
) -> ModelVersion:
    # It brings in scikit-learn, which a run that only forecasts need not wait for.
    from fmpp_core.estimator import estimator_for

    estimator = estimator_for(candidate.model, candidate.seed)
    with tempfile.TemporaryDirectory() as scratch:
        save_package(package := Path(scratch) / "model", project, estimator, raw)
        return registry.register(
            run.id, package, TrainingRecord.of(candidate.task, candidate.held_out, candidate.design)
        )


def _compare_with_champion(
    registry: Registry, incumbent: ModelVersion | None, candidate: Candidate, workers: Workers
) -> tuple[Comparison, Drift]:
    if incumbent is None:
        return Comparison(True, "There was no champion."), Drift.unknown("There was no champion.")
    try:
        champion = model_of(registry.load(incumbent))
    except InputError as error:
        why = f"The champion, version {incumbent.number}, cannot be loaded."
        return Comparison(True, f"{why} {error}"), Drift.unknown(why)
    training_record = registry.training_record(incumbent)
    outcome = compare(champion, training_record, candidate, partial(workers.map, "comparison"))
    return outcome, Drift.of(champion, training_record, candidate.uncut_task, outcome.losses)


def _is_reusable(
    project: Project, stored: Challenger, *, raw: RawEvents, tracker: Tracker, **inputs: Any
) -> bool:
    """Whether the stored challenger can still be promoted or, once decided, the champion still loads."""
    if stored.package_input != fingerprint(fit_input(project, raw)):
        return False
    registry = tracker.registry
    pending, current = _undecided(registry, stored), registry.champion()
    if (needed := pending or current) is None or not registry.loads(needed):
        return False
    return pending is None or _may_decide(stored, current)


def _undecided(registry: Registry, challenger: Challenger) -> ModelVersion | None:
    """The challenger's version, unless it was already promoted, rejected or deleted."""
    own = (
        each
        for each in registry.versions()
        if (each.number, each.run_id) == (challenger.version, challenger.run_id)
    )
    return next((each for each in own if DECISION not in each.tags), None)


def _may_decide(challenger: Challenger, current: ModelVersion | None) -> bool:
    return (current.number if current else None) in (challenger.incumbent, challenger.version)


def _champion(project: Project) -> dg.AssetsDefinition:
    @ProjectAsset(
        project,
        "champion",
        "results",
        "The version that forecasts. The challenger takes its place unless it is clearly worse.",
        {"challenger": "challenger"},
        after=["report"],
        reusable=never,
    )
    def champion(
        context: dg.AssetExecutionContext, challenger: Challenger, tracker: dg.ResourceParam[Tracker]
    ) -> dg.Output[Champion]:
        registry = tracker.registry
        if pending := _undecided(registry, challenger):
            _decide(registry, challenger, pending)
        if (current := registry.champion()) is None:
            raise InputError("The alias `champion` was removed. Materialise challenger again.")
        keep_backup(registry, current)
        found = champion_value(registry, current)
        if pending:
            tracker.parent(context).log_outcome(
                challenger, logged_data(registry, pending).metrics, current.number
            )
        metadata: dict[str, Any] = {
            "model": found.model,
            **_decision_metadata(challenger),
            DECIDED: pending is not None,
            "version": found.version,
            "registered as": f"models:/{project.slug}@champion",
            **_training_metadata(registry, current),
        }
        return dg.Output(found, metadata=metadata)

    return champion


def _decide(registry: Registry, challenger: Challenger, own: ModelVersion) -> None:
    """Promote or reject the challenger. This happens once, so that it never undoes a later rollback."""
    if not _may_decide(challenger, registry.champion()):
        raise InputError("The champion has changed since the comparison. Materialise challenger again.")
    if challenger.comparison.promote:
        # A version that fails to load must not replace the champion.
        registry.load(own)
        registry.set_champion(own)
        if registry.store.is_active(own.run_id):
            registry.store.client.update_run(own.run_id, name="champion")
    registry.tag(own, REASON, challenger.comparison.reason)
    registry.tag(own, DECISION, challenger.decision)


def _training_metadata(registry: Registry, champion: ModelVersion) -> dict[str, Any]:
    """The champion's held-out scores, and a link to its run while there is one."""
    backup = load_backup(registry.store.home, registry.name, champion)
    metrics = data.metrics if backup and (data := backup.run_data()) else {}
    names = {"joint log-loss": f"log_loss/{JOINT}", "joint accuracy": f"accuracy/{JOINT}"}
    found: dict[str, Any] = {label: metrics[name] for label, name in names.items() if name in metrics}
    if run := registry.store.find_run(champion.run_id):
        found["MLflow run"] = dg.MetadataValue.url(
            MlflowRun(registry.store, champion.run_id, run.info.experiment_id).url()
        )
    return found


def _decision_metadata(challenger: Challenger) -> dict[str, Any]:
    return {
        "challenger's version": challenger.version,
        "decision": challenger.decision,
        "reason": dg.MetadataValue.text(challenger.comparison.reason),
        **without_nan(challenger.figures),
    }
