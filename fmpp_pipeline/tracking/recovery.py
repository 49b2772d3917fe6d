"""Putting the champion back from its backup, so that a challenger always has it to beat."""

import warnings

from fmpp_pipeline.tracking.backup import Backup, keep_backup, load_backup
from fmpp_pipeline.tracking.experiments import ASSET_TAG
from fmpp_pipeline.tracking.registry import (
    ALIAS,
    DECISION,
    PACKAGE,
    PROMOTED_MANUALLY,
    REASON,
    TRAINING_RECORD,
    ModelVersion,
    Registry,
)
from fmpp_pipeline.tracking.results import PROMOTED, REJECTED
from fmpp_pipeline.tracking.runs import MlflowRun

# On a version that was given the alias back, or registered again.
RESTORED = "fmpp.restored"


def reconcile_champion(registry: Registry) -> None:
    """Make the registry and the backup agree. The alias decides, unless it names nothing that loads."""
    champion, backup = registry.champion(), load_backup(registry.store.home, registry.name)
    if champion and backup:
        restore_files(registry, champion, backup)
    if champion and registry.loads(champion):
        if champion.tags.get(DECISION) == REJECTED and not champion.was_promoted:
            registry.tag(champion, PROMOTED_MANUALLY, "It was given the alias in MLflow.")
        keep_backup(registry, champion)
    elif backup:
        keep_backup(registry, _reinstate(registry, backup, champion))


def restore_files(registry: Registry, version: ModelVersion, backup: Backup) -> None:
    """If the backup is of this version, write back the files that are missing or damaged."""
    if not backup.is_of(version.number, version.run_id) or (root := registry.artifact_root(version)) is None:
        return
    parts = [] if registry.loads(version) else [PACKAGE]
    if backup.training_record() and not registry.training_record(version):
        parts.append(TRAINING_RECORD)
    for part in parts:
        registry.store.upload(backup.folder / part, f"{root}/{part}")
    if parts and registry.loads(version):
        warnings.warn(
            f"Version {version.number} was damaged or incomplete. It was restored from the home's copy.",
            stacklevel=2,
        )


def _reinstate(registry: Registry, backup: Backup, displaced: ModelVersion | None) -> ModelVersion:
    cause = (
        f"The champion, version {displaced.number}, could not be loaded."
        if displaced
        else f"MLflow had no model {registry.name} with the alias `{ALIAS}`."
    )
    reason = f"{cause} The last champion, version {backup.version}, was restored from the home's copy"
    version = _surviving_version(registry, backup) or _register_again(registry, backup, f"{reason}.")
    registry.tag(version, RESTORED, f"{reason}.")
    registry.set_champion(version)
    warnings.warn(f"{reason} as version {version.number}. `fmpp promote` chooses another.", stacklevel=2)
    return version


def _surviving_version(registry: Registry, backup: Backup) -> ModelVersion | None:
    own = [each for each in registry.versions() if backup.is_of(each.number, each.run_id)]
    for version in sorted(own, key=lambda each: each.number != backup.version):
        restore_files(registry, version, backup)
        if registry.loads(version):
            return version
    return None


def _register_again(registry: Registry, backup: Backup, reason: str) -> ModelVersion:
    """With a run of its own, since its first may be deleted, or on another server."""
    store, decision = registry.store, {DECISION: PROMOTED, REASON: reason}
    tags = {ASSET_TAG: f"{registry.name}/champion", **decision}
    created = store.client.create_run(store.experiment(registry.name), tags=tags, run_name="champion").info
    if data := backup.run_data():
        run = MlflowRun(store, created.run_id, created.experiment_id)
        run.log_parameters(data.params)
        run.log_metrics(data.metrics)
    for part in (PACKAGE, TRAINING_RECORD) if backup.training_record() else (PACKAGE,):
        store.client.log_artifacts(created.run_id, str(backup.folder / part), part)
    store.client.set_terminated(created.run_id)
    version = registry.add_version(created.run_id, decision)
    registry.load(version)
    return version
