"""When MLflow runs start and end, and how they link to assets."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

import dagster as dg

from fmpp_core.storage.codec import fingerprint
from fmpp_core.task.examples import Task
from fmpp_pipeline.config.home import Home, dagster_url
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.tracking.recovery import reconcile_champion
from fmpp_pipeline.tracking.registry import Registry
from fmpp_pipeline.tracking.runs import MlflowRun
from fmpp_pipeline.tracking.store import MlflowStore

ASSET_TAG, DAGSTER_RUN_TAG = "dagster.asset", "dagster.run_id"
_LONGEST_NOTE = 4000


class Tracker:
    """Gives assets access to one project's MLflow experiment and registry."""

    def __init__(self, home: Home, project: Project) -> None:
        self._home, self._project = home, project
        self._open: set[str] = set()

    def close(self) -> None:
        """Fail the runs of assets that Dagster abandoned, as it does when it cannot store their values."""
        for run_id in list(self._open):
            self._end(run_id, "FAILED")

    @cached_property
    def store(self) -> MlflowStore:
        """First use ends the runs that a killed process left open. Under the project's lock, none is live."""
        store = MlflowStore(self._home)
        running = f"status = 'RUNNING' AND tags.`{ASSET_TAG}` LIKE '%'"
        for run in store.client.search_runs([store.experiment(self._project.slug)], running):
            store.client.set_terminated(run.info.run_id, "KILLED")
        return store

    @cached_property
    def registry(self) -> Registry:
        registry = Registry(self.store, self._project.slug)
        reconcile_champion(registry)
        return registry

    def run(self, run_id: str) -> MlflowRun:
        return MlflowRun(self.store, run_id, self.store.experiment(self._project.slug))

    def are_finished(self, run_ids: Sequence[str]) -> bool:
        """Whether these runs finished, and were not deleted since."""
        if not run_ids:
            return True
        wanted = f"status = 'FINISHED' AND run_id IN ({', '.join(map(repr, run_ids))})"
        found = self.store.client.search_runs([self.store.experiment(self._project.slug)], wanted)
        return len(found) == len(set(run_ids))

    @contextmanager
    def start(self, context: dg.AssetExecutionContext, name: str, task: Task) -> Iterator[MlflowRun]:
        tags = {ASSET_TAG: context.asset_key.to_user_string(), DAGSTER_RUN_TAG: context.run.run_id}
        created = self.store.client.create_run(
            self.store.experiment(self._project.slug), tags=tags, run_name=name
        )
        with self.resume(context, created.info.run_id) as run:
            run.log_parameters(
                {
                    "data_fingerprint": fingerprint(task),
                    "sequences": task.log.n_sequences,
                    "examples": task.log.n_examples,
                    "unit": task.log.unit,
                    "bins": list(task.bins.edges),
                    "time_scale": task.time_scale,
                    **self._project.evaluation.model_dump(exclude_none=True),
                }
            )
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
                f"in [run {context.run.run_id[:8]}]({dagster_url()}/runs/{context.run.run_id})."
            )
            notes = f"{found.data.tags.get('mlflow.note.content', '')}\n\n{links}".strip()
            tags = {
                DAGSTER_RUN_TAG: context.run.run_id,
                "mlflow.note.content": notes[-_LONGEST_NOTE:],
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
