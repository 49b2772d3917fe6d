"""Which of a log's examples the champion was trained on, since they flatter its scores."""

from contextlib import suppress

from fmpp_core.errors import InputError, ServiceError
from fmpp_core.events.log import EventLog
from fmpp_core.model.fitted import FittedModel
from fmpp_core.prediction.context import with_known_markers
from fmpp_core.promotion.record import TrainingRecord
from fmpp_core.task.examples import Task
from fmpp_pipeline.config.faults import translated_errors
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.config.settings import load_settings
from fmpp_pipeline.tracking.alias import aliased_version
from fmpp_pipeline.tracking.backup import load_backup
from fmpp_pipeline.tracking.registry import Registry
from fmpp_pipeline.tracking.store import MlflowStore, database


def overlap_warning(home: Home, project: Project, champion: FittedModel, log: EventLog) -> str | None:
    if (record := _training_record(home, project)) is None:
        return (
            "The champion has no record of its training, so fmpp cannot tell whether it saw these examples."
        )
    known = with_known_markers(champion, log).in_unit(champion.bins.unit)
    task = Task(known, champion.bins, champion.time_scale)
    if not (seen := len(task.events) - len(record.new_examples(task))):
        return None
    return (
        f"{seen:,} of the {len(task.events):,} examples match ones that the champion was trained on, which "
        "flatters the scores. For fair ones, give --events a file of other sequences."
    )


def _training_record(home: Home, project: Project) -> TrainingRecord | None:
    """From the champion's backup, or else from the registry."""
    backup, aliased = load_backup(home, project.slug), aliased_version(home, project.slug)
    if backup and aliased and backup.is_of(*aliased) and (record := backup.training_record()):
        return record
    version = None
    with suppress(InputError, ServiceError), translated_errors(home):
        if load_settings(home).mlflow_server or database(home).exists():
            registry = Registry(MlflowStore(home), project.slug)
            if (version := registry.champion()) and (record := registry.training_record(version)):
                return record
    if backup and (version is None or backup.is_of(version.number, version.run_id)):
        return backup.training_record()
    return None
