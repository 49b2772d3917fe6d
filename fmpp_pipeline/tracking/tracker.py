"""When MLflow runs start and end, and how they link to assets.

The runs that one Dagster run logs are nested under a parent run, which is created with the first of them.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import dagster as dg

from fmpp_core.storage.codec import fingerprint
from fmpp_core.task.examples import Task
from fmpp_pipeline.config.home import Home, dagster_url
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.tracking.datasets import dataset_input
from fmpp_pipeline.tracking.experiments import ASSET_TAG, PROJECT_TAG, is_asset_run
from fmpp_pipeline.tracking.recovery import reconcile_champion
from fmpp_pipeline.tracking.registry import Registry
from fmpp_pipeline.tracking.runs import MlflowRun
from fmpp_pipeline.tracking.store import MlflowStore

DAGSTER_RUN_TAG, PARENT_TAG = "dagster.run_id", "mlflow.parentRunId"
_KIND_TAG, _TRAINING, _NOTE_TAG = "fmpp.kind", "training", "mlflow.note.content"
_LONGEST_NOTE = 4000


class Tracker:
    """Gives assets access to one project's MLflow experiment and registry."""

    def __init__(self, home: Home, project: Project) -> None:
        self._home, self._project = home, project
        self._open: set[str] = set()
        self._parent: tuple[MlflowRun, dg.DagsterInstance, str] | None = None
        self._parent_has_data = False

    def close(self) -> None:
        """Fail the runs of assets that Dagster abandoned, as it does when it cannot store their values."""
        has_failed = bool(self._open)
        for run_id in list(self._open):
            self._end(run_id, "FAILED")
        if self._parent:
            (parent, instance, dagster_run), self._parent = self._parent, None
            failures = instance.get_records_for_run(dagster_run, of_type=dg.DagsterEventType.STEP_FAILURE)
            if self.store.is_active(parent.id):
                self.store.client.set_terminated(
                    parent.id, "FAILED" if has_failed or failures.records else "FINISHED"
                )

    @cached_property
    def store(self) -> MlflowStore:
        """First use ends the runs that a killed process left open. Under the project's lock, none is live."""
        store, slug = MlflowStore(self._home), self._project.slug
        for run in store.client.search_runs(store.experiments(slug), "status = 'RUNNING'"):
            if is_asset_run(run, slug) or is_parent_run(run, slug):
                store.client.set_terminated(run.info.run_id, "KILLED")
        return store

    @cached_property
    def registry(self) -> Registry:
        registry = Registry(self.store, self._project.slug)
        reconcile_champion(registry)
        return registry

    def are_finished(self, run_ids: Sequence[str]) -> bool:
        """Whether these runs finished, and were not deleted since."""
        if not run_ids:
            return True
        wanted = f"status = 'FINISHED' AND run_id IN ({', '.join(map(repr, run_ids))})"
        found = self.store.client.search_runs(self.store.experiments(self._project.slug), wanted)
        return len(found) == len(set(run_ids))

    def parent(self, context: dg.AssetExecutionContext) -> MlflowRun:
        """The run of this whole training, or a new one if a user has deleted it meanwhile."""
        if self._parent is None or not self.store.is_active(self._parent[0].id):
            dagster_run = context.run.run_id
            tags = {
                _KIND_TAG: _TRAINING,
                PROJECT_TAG: self._project.slug,
                DAGSTER_RUN_TAG: dagster_run,
                _NOTE_TAG: f"Dagster {_link_to_run(dagster_run)}.",
            }
            run = self._create(f"{_TRAINING} {datetime.now(UTC):%Y-%m-%d %H:%M:%S}", tags)
            self._parent, self._parent_has_data = (run, context.instance, dagster_run), False
        return self._parent[0]

    @contextmanager
    def start(self, context: dg.AssetExecutionContext, name: str, task: Task) -> Iterator[MlflowRun]:
        parent, digest = self.parent(context), fingerprint(task)
        tags = {
            ASSET_TAG: context.asset_key.to_user_string(),
            DAGSTER_RUN_TAG: context.run.run_id,
            PARENT_TAG: parent.id,
        }
        parameters = {
            "data_fingerprint": digest,
            "sequences": task.log.n_sequences,
            "examples": task.log.n_examples,
            "unit": task.log.unit,
            "bins": list(task.bins.edges),
            "time_scale": task.time_scale,
            **self._project.evaluation.model_dump(exclude_none=True),
        }
        with self.resume(context, self._create(name, tags).id) as run:
            dataset = dataset_input(self._project, task.log, digest)
            for each in [run] if self._parent_has_data else [run, parent]:
                each.log_parameters(parameters)
                self.store.client.log_inputs(each.id, [dataset])
            self._parent_has_data = True
            yield run

    @contextmanager
    def resume(self, context: dg.AssetExecutionContext, run_id: str) -> Iterator[MlflowRun]:
        """The run is RUNNING inside the block, and FINISHED only if the block reaches its end."""
        from mlflow.entities import RunTag

        client, asset, status = self.store.client, context.asset_key.to_user_string(), "FAILED"
        client.update_run(run_id, status="RUNNING")
        self._open.add(run_id)
        try:
            found = client.get_run(run_id)
            links = (
                f"Dagster asset [`{asset}`]({dagster_url()}/assets/{asset}), "
                f"in {_link_to_run(context.run.run_id)}."
            )
            notes = f"{found.data.tags.get(_NOTE_TAG, '')}\n\n{links}".strip()
            tags = {
                DAGSTER_RUN_TAG: context.run.run_id,
                _NOTE_TAG: notes[-_LONGEST_NOTE:],
            }
            client.log_batch(run_id, tags=[RunTag(key, value) for key, value in tags.items()])
            yield MlflowRun(self.store, run_id, found.info.experiment_id)
            status = "FINISHED"
        finally:
            self._end(run_id, status)

    def _end(self, run_id: str, status: str) -> None:
        if run_id in self._open:
            self._open.remove(run_id)
            self.store.client.set_terminated(run_id, status)

    def _create(self, name: str, tags: dict[str, str]) -> MlflowRun:
        experiment = self.store.experiment(self._project.slug)
        created = self.store.client.create_run(experiment, tags=tags, run_name=name)
        return MlflowRun(self.store, created.info.run_id, experiment)


def is_parent_run(run: Any, slug: str) -> bool:
    return bool(run.data.tags.get(_KIND_TAG) == _TRAINING and run.data.tags.get(PROJECT_TAG) == slug)


def _link_to_run(dagster_run: str) -> str:
    return f"[run {dagster_run[:8]}]({dagster_url()}/runs/{dagster_run})"
