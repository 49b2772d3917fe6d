"""Making a version the champion by hand."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import dagster as dg

from fmpp_pipeline.assets.data_versions import data_version
from fmpp_pipeline.assets.promotion import champion_value
from fmpp_pipeline.assets.records import AssetRecords
from fmpp_pipeline.assets.store import save_value
from fmpp_pipeline.assets.versions import version_tags
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.orchestration.instance import open_instance
from fmpp_pipeline.orchestration.locks import project_lock
from fmpp_pipeline.tracking.backup import keep_backup, load_backup
from fmpp_pipeline.tracking.recovery import restore_files
from fmpp_pipeline.tracking.registry import PROMOTED_MANUALLY, Registry
from fmpp_pipeline.tracking.results import Champion
from fmpp_pipeline.tracking.store import MlflowStore


def promote_manually(project: Project, home: Home, number: int) -> tuple[Champion, int | None]:
    """The new champion, and the version that it replaces. A version that cannot be loaded is refused."""
    registry = Registry(MlflowStore(home), project.slug)
    with project_lock(home, project.slug), open_instance(home) as instance:
        version, before = registry.version(number), registry.champion()
        if backup := load_backup(home, project.slug):
            restore_files(registry, version, backup)
        found = champion_value(registry, version)
        replaced = f"in place of version {before.number}" if before else "when there was no champion"
        reason = f"Promoted by hand on {datetime.now(UTC):%Y-%m-%d %H:%M} UTC, {replaced}."
        registry.tag(version, PROMOTED_MANUALLY, reason)
        registry.set_champion(version)
        keep_backup(registry, version)
        _update_champion_asset(instance, home, project.slug, found, reason)
    return found, before.number if before else None


def _update_champion_asset(
    instance: dg.DagsterInstance, home: Home, slug: str, champion: Champion, reason: str
) -> None:
    """With the asset's value replaced, the forecasts show as stale, and are next made by this version."""
    records, digest = AssetRecords(home, slug), data_version(champion)
    if (record := records.find("champion")) is not None:
        save_value(records, "champion", champion, replace(record, fingerprint=digest))
    key = dg.AssetKey([slug, "champion"])
    event = instance.get_latest_materialization_event(key)
    # The earlier tags say what the asset was made from, without which it would show as stale itself.
    earlier = event.asset_materialization.tags if event and event.asset_materialization else None
    metadata: dict[str, Any] = {"model": champion.model, "version": champion.version, "reason": reason}
    tags = {**(earlier or {}), **version_tags(digest)}
    instance.report_runless_asset_event(dg.AssetMaterialization(key, metadata=metadata, tags=tags))
