"""From raw rows to examples, folds and features."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import dagster as dg
import numpy as np
import pandas as pd

from fmpp_core.errors import InputError
from fmpp_core.events.log import EventLog
from fmpp_core.features.families import FAMILIES
from fmpp_core.features.table import FeatureTable
from fmpp_core.predictor import model_of
from fmpp_core.storage.codec import fingerprint
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from fmpp_core.training.memory import require_memory
from fmpp_pipeline.assets.checks import check_results, check_specs
from fmpp_pipeline.assets.preview import notes_metadata, preview
from fmpp_pipeline.assets.project_asset import ProjectAsset, never
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.readers.events import RawEvents, build_log, roles_of
from fmpp_pipeline.readers.sources import errors_prefixed
from fmpp_pipeline.readers.summary import bin_counts, describe, status_counts
from fmpp_pipeline.readers.targets import check_targets
from fmpp_pipeline.report.censoring import idle_limit_note, idle_limits
from fmpp_pipeline.tracking.backup import load_backup
from fmpp_pipeline.tracking.registry import Registry
from fmpp_pipeline.tracking.tracker import Tracker
from fmpp_pipeline.workers import Workers
from fmpp_pipeline.workers.local import LocalWorkers


def data_assets(project: Project) -> list[dg.AssetsDefinition]:
    @ProjectAsset(
        project,
        "sequences",
        "data",
        "Events in order, by sequence, with their profiles.",
        {"raw": "raw_events"},
        settings=[roles_of(project), project.events.max_set_aside],
        reusable=never,
        own_checks=check_specs(project),
    )
    def sequences(raw: RawEvents) -> Iterator[dg.Output[EventLog] | dg.AssetCheckResult]:
        log = build_log(project, raw)
        metadata: dict[str, Any] = {
            **status_counts(log),
            "what was read": preview(pd.DataFrame(describe(log), columns=["what", "found"]), rows=100),
            "rows set aside": preview(log.set_aside, rows=100),
            "preview": preview(log.take(range(min(5, log.n_sequences))).to_frame()),
        }
        yield dg.Output(log, metadata=metadata)
        yield from check_results(project, raw, log)

    @ProjectAsset(
        project,
        "duration_marker",
        "data",
        "The sequences with each stay's length in bins.",
        {"log": "sequences"},
        settings=[project.duration, project.evaluation.split],
        reusable=never,
    )
    def duration_marker(log: EventLog, tracker: dg.ResourceParam[Tracker]) -> dg.Output[Task]:
        check_targets(project, log)
        given = project.duration.bins
        frozen = _frozen_edges(tracker.registry, log.unit) if given is None else None
        with errors_prefixed(project.events.origin):
            task = Task.define(log, frozen or given, project.duration.representatives)
        if project.evaluation.split == "time":
            task = replace(task, cutoff=np.inf)
        metadata: dict[str, Any] = {
            "examples": log.n_examples,
            f"time scale ({log.unit})": task.time_scale,
            "bins": preview(bin_counts(task), rows=100),
            "bins are from": "the champion" if frozen else "the data" if given is None else "the project",
            "fingerprint": fingerprint(task),
        }
        return dg.Output(task, metadata=metadata)

    @ProjectAsset(
        project,
        "folds",
        "data",
        "The fold in which each example is held out.",
        {"log": "sequences"},
        settings=[project.evaluation],
    )
    def folds(log: EventLog) -> dg.Output[Folds]:
        with errors_prefixed(project.events.origin):
            count, by_time = project.evaluation.folds, project.evaluation.split == "time"
            split = (
                Folds.by_time(log, count)
                if by_time
                else Folds.by_sequence(log, count, project.evaluation.seed)
            )
        sizes = pd.DataFrame({"fold": range(split.count), "examples": np.bincount(split.of_example + 1)[1:]})
        if by_time and log.clock is not None:
            cutoffs = np.array(split.cutoffs)
            sizes["trained up to"] = log.clock.local(cutoffs, log.unit) if log.clock.dated else cutoffs
        if limits := idle_limits(log, split):
            sizes[f"ended once idle for ({log.unit})"] = limits
        metadata: dict[str, Any] = {
            "seed": project.evaluation.seed,
            "sizes": preview(sizes, rows=100),
            **notes_metadata([idle_limit_note(log, split)]),
        }
        return dg.Output(split, metadata=metadata)

    features = [_features(project, family) for family in project.model.families]
    return [sequences, duration_marker, folds, *features]


def _frozen_edges(registry: Registry, unit: str) -> tuple[float, ...] | None:
    """The champion's bins, which keep scores comparable from one retraining to the next."""
    estimator = None
    if (champion := registry.champion()) is not None:
        with suppress(InputError):
            estimator = registry.load(champion)
    if estimator is None and (backup := load_backup(registry.store.home, registry.name)):
        estimator = backup.estimator
    bins = None if estimator is None else model_of(estimator).bins
    return bins.edges if bins and bins.unit == unit else None


def _features(project: Project, family: str) -> dg.AssetsDefinition:
    description = f"{FAMILIES[family].description}. One row per example, at each candidate kernel width."

    @ProjectAsset(project, f"features_{family}", "features", description, {"task": "duration_marker"})
    def features(task: Task, workers: dg.ResourceParam[Workers]) -> dg.Output[FeatureTable]:
        # A cluster's machines may have more memory than this one.
        if isinstance(workers, LocalWorkers):
            require_memory(task.log, family)
        table = FeatureTable.build(task, family)
        sizes = pd.DataFrame({"width": table.widths, "non-zeros": [sums.nnz for sums in table.sums]})
        metadata: dict[str, Any] = {
            "history columns": int(table.sums[0].shape[1]),
            "history sums": preview(sizes),
            "other columns": len(table.extras.names) if table.extras else 0,
        }
        return dg.Output(table, metadata=metadata)

    return features
