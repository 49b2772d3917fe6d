"""Removing old versions and runs. The champion, the previous champion and any aliased version are kept."""

import shutil
from pathlib import Path

import dagster as dg

from fmpp_pipeline.assets.records import AssetRecords
from fmpp_pipeline.orchestration.locks import is_of_project
from fmpp_pipeline.tracking.registry import ALIAS, ModelVersion, Registry
from fmpp_pipeline.tracking.store import every_page
from fmpp_pipeline.tracking.tracker import ASSET_TAG, DAGSTER_RUN_TAG

_ENDED = [dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED]


def prune(registry: Registry, instance: dg.DagsterInstance, keep: int, running: str) -> str:
    """Keep the newest `keep` versions with the runs that made them, and say what was removed.

    `running` is the Dagster run that calls this.
    """
    versions, aliases = registry.versions(), registry.aliases()
    protected = {*aliases.values(), _champion_before(versions, aliases.get(ALIAS, 0))}
    expired = [each for each in versions[:-keep] if each.number not in protected]
    for version in expired:
        registry.remove(version)
    kept = {each.run_id for each in versions if each not in expired}
    recent = {each.run_id for each in versions[-keep:]}

    # Runs that others logged in the experiment have no asset, and are left alone.
    logged = every_page(registry.store.client.search_runs, [registry.store.experiment(registry.name)])
    runs = [run for run in logged if ASSET_TAG in run.data.tags]
    retrainings = {
        running,
        *(run.data.tags.get(DAGSTER_RUN_TAG) for run in runs if run.info.run_id in recent),
    }
    needed = kept | AssetRecords(registry.store.home, registry.name).runs()
    old = [
        run
        for run in runs
        if run.info.run_id not in needed and run.data.tags.get(DAGSTER_RUN_TAG) not in retrainings
    ]
    for run in old:
        registry.store.remove_run(run)
    linked = {run.data.tags.get(DAGSTER_RUN_TAG) for run in runs if run.info.run_id in kept}
    ended = _prune_dagster(instance, registry.name, keep, linked)
    return f"Removed {len(expired)} versions, {len(old)} MLflow runs and {ended} Dagster runs."


def _champion_before(versions: list[ModelVersion], champion: int) -> int | None:
    promoted = [each.number for each in versions if each.was_promoted and each.number != champion]
    # A version that became the champion without a comparison has no tags.
    return max(
        promoted or [each.number for each in versions if each.number < champion and not each.tags],
        default=None,
    )


def _prune_dagster(instance: dg.DagsterInstance, slug: str, keep: int, linked: set[str]) -> int:
    """Dagster shows an asset by its latest materialisation, so the runs that hold those stay too."""
    latest = instance.get_latest_materialization_events(instance.get_asset_keys(prefix=[slug]))
    needed = linked | {event.run_id for event in latest.values() if event}
    runs = [run for run in instance.get_runs(dg.RunsFilter(statuses=_ENDED)) if is_of_project(run, slug)]
    old = [run.run_id for run in runs[keep:] if run.run_id not in needed]
    for run_id in old:
        instance.delete_run(run_id)
        # Dagster leaves the run's emptied database and its captured output behind.
        root = Path(instance.root_directory)
        for leftover in (root / "history" / "runs").glob(f"{run_id}.db*"):
            leftover.unlink(missing_ok=True)
        shutil.rmtree(root / "storage" / run_id, ignore_errors=True)
    return len(old)
