"""Removing old versions and runs. Nothing that a version of any registered model rests on is removed."""

import shutil
from pathlib import Path
from typing import Any

import dagster as dg

from fmpp_pipeline.assets.records import AssetRecords
from fmpp_pipeline.orchestration.locks import is_of_project
from fmpp_pipeline.tracking.experiments import is_asset_run
from fmpp_pipeline.tracking.registry import ALIAS, ModelVersion, Registry
from fmpp_pipeline.tracking.store import every_page
from fmpp_pipeline.tracking.tracker import DAGSTER_RUN_TAG, PARENT_TAG, is_parent_run

_ENDED = [dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE, dg.DagsterRunStatus.CANCELED]


def prune(registry: Registry, instance: dg.DagsterInstance, keep: int, running: str) -> str:
    """Keep the newest `keep` versions with the runs that made them, and say what was removed.

    `running` is the Dagster run that calls this.
    """
    store, slug, versions = registry.store, registry.name, registry.versions()
    protected = _protected(registry, versions)
    expired = [each for each in versions[:-keep] if each.number not in protected]
    # No run leads to these files any more. They were restored after theirs was purged.
    restored = {
        each.run_id: registry.artifact_root(each) for each in expired if not store.find_run(each.run_id)
    }
    for version in expired:
        registry.remove(version)
    in_use = registry.runs_in_use()
    for run_id, root in restored.items():
        if root and run_id not in in_use:
            store.remove_artifacts(root)

    runs = list(every_page(store.client.search_runs, store.experiments(slug)))
    retrainings = {running} | _dagster_runs(runs, versions[-keep:])
    old = _old_runs(runs, slug, in_use | AssetRecords(store.home, slug).runs(), retrainings)
    for run in old:
        store.remove_run(run)
    linked = _dagster_runs(runs, [each for each in versions if each not in expired])
    ended = _prune_dagster(instance, slug, keep, linked)
    return f"Removed {len(expired)} versions, {len(old)} MLflow runs and {ended} Dagster runs."


def _protected(registry: Registry, versions: list[ModelVersion]) -> set[int | None]:
    aliases, originals = registry.aliases(), [each for each in versions if not each.is_copy]
    # A copy has its original's tags, so they do not show whether it ever was the champion.
    before = {_champion_before(each, aliases.get(ALIAS, 0)) for each in (versions, originals)}
    staged = {each.number for each in versions if each.is_staged}
    return {*aliases.values(), *before, *staged, *registry.copied_versions()}


def _dagster_runs(runs: list[Any], versions: list[ModelVersion]) -> set[str]:
    """Those that made these versions."""
    own = {each.run_id for each in versions}
    return {tag for run in runs if run.info.run_id in own and (tag := run.data.tags.get(DAGSTER_RUN_TAG))}


def _old_runs(runs: list[Any], slug: str, needed: set[str], retrainings: set[str]) -> list[Any]:
    """Runs that others logged are left alone. A parent goes after the last run that is nested under it."""
    unneeded = [
        run
        for run in runs
        if run.info.run_id not in needed and run.data.tags.get(DAGSTER_RUN_TAG) not in retrainings
    ]
    old = {run.info.run_id: run for run in unneeded if is_asset_run(run, slug)}
    occupied = {run.data.tags.get(PARENT_TAG) for run in runs if run.info.run_id not in old}
    parents = [run for run in unneeded if is_parent_run(run, slug) and run.info.run_id not in occupied]
    return [*old.values(), *parents]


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
