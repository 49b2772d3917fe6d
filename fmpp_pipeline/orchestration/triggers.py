"""What starts the job `train` by itself: the project's schedule, and the sensor on its files."""

import json
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace

import dagster as dg

from fmpp_core.errors import InputError
from fmpp_core.storage.codec import fingerprint
from fmpp_pipeline.assets.files import TRIGGER_TAG, files_metadata
from fmpp_pipeline.assets.project_asset import TRAIN_JOB
from fmpp_pipeline.assets.records import AssetRecords
from fmpp_pipeline.assets.versions import DATA_VERSION_TAG, version_tags
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.orchestration.locks import fail_dead_runs, is_of_project, is_training, run_in_flight
from fmpp_pipeline.readers.input_files import InputFiles, being_written, file_signatures

_TICK_SECONDS = 10
# The backoff between retries while training on changed files keeps failing. The last delay repeats.
_RETRY_SECONDS = (60, 600, 3600, 6 * 3600)
# On a trigger's run: the fingerprint of the files that it was started for.
_FILES_TAG = "fmpp/files"
# How far back to look for the project's last training.
_RECENT_RUNS = 100
_UNCHANGED = "The data, the settings and fmpp are as they were at the last training."


@dataclass(frozen=True)
class _Cursor:
    """The sensor's cursor. `is_due` until the pipeline has trained on these `files`.

    `tries` counts the attempts with this `code` version. `next_try` is None until the last one has ended.
    With `is_terminated`, the user stopped a training on these files, so there are no more attempts.
    `terminated_run` is the last such run that the sensor has taken into account.
    """

    stamps: str
    files: str
    is_due: bool
    code: str = ""
    tries: int = 0
    next_try: float | None = 0.0
    is_terminated: bool = False
    terminated_run: str = ""
    version: int = 1

    @classmethod
    def read(cls, cursor: str | None) -> "_Cursor | None":
        """A cursor that a user or a newer fmpp wrote counts as none."""
        with suppress(ValueError, TypeError):
            if (seen := cls(**json.loads(cursor or ""))).version == 1:
                return seen
        return None

    def with_retry_scheduled(self, code: str) -> "_Cursor":
        """No run is in flight, so the last attempt has ended. Changed code or settings reset the backoff."""
        if code != self.code:
            return replace(self, code=code, tries=0, next_try=0.0)
        if self.next_try is None:
            return replace(
                self, next_try=time.time() + _RETRY_SECONDS[min(self.tries, len(_RETRY_SECONDS)) - 1]
            )
        return self


@dataclass(frozen=True)
class Triggers:
    """`code_versions` are those of the job's assets, by name."""

    project: Project
    home: Home
    code_versions: Mapping[str, str | None]

    def schedules(self) -> list[dg.ScheduleDefinition]:
        retrain = self.project.retrain
        if retrain.cron is None:
            return []
        try:
            schedule = dg.ScheduleDefinition(
                name=f"retrain_{self._name}",
                description="Retrains, unless nothing has changed.",
                job_name=TRAIN_JOB,
                cron_schedule=retrain.cron,
                execution_timezone=retrain.timezone,
                execution_fn=self._on_schedule,
                default_status=dg.DefaultScheduleStatus.RUNNING,
            )
        except dg.DagsterInvalidDefinitionError:
            raise InputError(
                f'`retrain.cron` is {retrain.cron!r}, which is not a schedule. Write it like "0 3 * * *".'
            ) from None
        return [schedule]

    def sensors(self) -> list[dg.SensorDefinition]:
        if not any(source.path for source in self.project.sources):
            return []
        sensor = dg.SensorDefinition(
            name=f"watch_{self._name}",
            description="Retrains once changed input files have settled.",
            job_name=TRAIN_JOB,
            evaluation_fn=self._on_tick,
            minimum_interval_seconds=_TICK_SECONDS,
            default_status=dg.DefaultSensorStatus.RUNNING,
        )
        return [sensor]

    def _on_schedule(self, context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        if reason := self._busy(context.instance):
            return dg.SkipReason(reason)
        # Only a run can tell whether a database has changed, or wait for a file to be finished.
        can_tell = all(source.path for source in self.project.sources) and not self._unsettled()
        files = fingerprint(InputFiles.of(self.project)) if can_tell else None
        if files and self._is_trained_on(files, self.code_versions):
            return dg.SkipReason(_UNCHANGED)
        return dg.RunRequest(tags={TRIGGER_TAG: "schedule", **({_FILES_TAG: files} if files else {})})

    def _on_tick(self, context: dg.SensorEvaluationContext) -> dg.SensorResult:
        if reason := self._busy(context.instance) or self._unsettled():
            return dg.SensorResult(skip_reason=reason)
        seen, events = self._observe(before := _Cursor.read(context.cursor))
        seen = seen.with_retry_scheduled(fingerprint(list(self.code_versions.values())))
        # Any code version counts: a run may have loaded newer settings than this sensor has.
        if seen.is_due and self._is_trained_on(seen.files, dict.fromkeys(self.code_versions)):
            seen = replace(seen, is_due=False)
        if run := self._terminated_training(context.instance):
            # One that was started by hand and read nothing counts for the files of the tick before.
            pending = before.files if before and before.terminated_run != run.run_id else None
            is_own = (_files_of(context.instance, run) or pending) == seen.files
            seen = replace(seen, is_terminated=seen.is_terminated or is_own, terminated_run=run.run_id)
        if reason := self._reason_to_wait(seen):
            return dg.SensorResult(skip_reason=reason, cursor=json.dumps(asdict(seen)), asset_events=events)
        seen = replace(seen, tries=seen.tries + 1, next_try=None)
        request = dg.RunRequest(tags={TRIGGER_TAG: "sensor", _FILES_TAG: seen.files})
        return dg.SensorResult([request], cursor=json.dumps(asdict(seen)), asset_events=events)

    def _observe(self, seen: _Cursor | None) -> tuple[_Cursor, list[dg.AssetMaterialization]]:
        """Check the files. A change is reported to Dagster, which then shows `raw_events` as stale."""
        stamp = fingerprint(file_signatures(self.project))
        if seen is not None and seen.stamps == stamp:
            return seen, []
        files = InputFiles.of(self.project)
        now = fingerprint(files)
        # The user starts the first training, so the first tick compares with the files last read, if any.
        before = seen.files if seen else self._records.files_read()
        if before in (None, now):
            return replace(seen, stamps=stamp) if seen else _Cursor(stamp, now, self._is_champion_stale()), []
        change = dg.AssetMaterialization(
            [self.project.slug, "input_files"],
            metadata=files_metadata(files),
            tags=version_tags(now, self.code_versions["input_files"]),
        )
        return _Cursor(stamp, now, is_due=bool(files.files)), [change]

    def _reason_to_wait(self, seen: _Cursor) -> str | None:
        if not seen.is_due:
            return "The files have not changed."
        if not self.project.retrain.watch:
            return "The files have changed, but `retrain.watch` is off."
        if seen.is_terminated:
            return "Training on these files was terminated. The sensor waits for them to change again."
        if (left := (seen.next_try or 0) - time.time()) > 0:
            return f"Training on these files failed; its run says why. The next try is in {left:.0f} seconds."
        return None

    def _busy(self, instance: dg.DagsterInstance) -> str | None:
        """Only a training makes another needless. Behind any other run, a new one waits its turn."""
        fail_dead_runs(self.home, instance, self.project.slug)
        run = run_in_flight(instance, self.project.slug, is_training)
        return f"Run {run.run_id[:8]} of this project has not ended." if run else None

    def _terminated_training(self, instance: dg.DagsterInstance) -> dg.DagsterRun | None:
        """The project's last training, if it was terminated."""
        runs = instance.get_runs(limit=_RECENT_RUNS)
        last = next((run for run in runs if is_of_project(run, self.project.slug) and is_training(run)), None)
        return last if last and last.status == dg.DagsterRunStatus.CANCELED else None

    def _is_champion_stale(self) -> bool:
        """Whether a run has read new data without training on it, as one that only forecasts does."""
        return self._records.find("champion") is not None and not self._records.are_current(
            {"champion": None}
        )

    def _unsettled(self) -> str | None:
        return being_written(self.project, self.project.retrain.settle_seconds, editors_too=True)

    def _is_trained_on(self, files: str, code_versions: Mapping[str, str | None]) -> bool:
        """Having read the files is not enough: every asset that follows from them must be current."""
        return self._records.files_read() == files and self._records.are_current(code_versions)

    @property
    def _records(self) -> AssetRecords:
        return AssetRecords(self.home, self.project.slug)

    @property
    def _name(self) -> str:
        return self.project.slug.replace("-", "_")


def _files_of(instance: dg.DagsterInstance, run: dg.DagsterRun) -> str | None:
    """The fingerprint of the files that the run read, or else was started for."""
    for entry in instance.all_logs(run.run_id, dg.DagsterEventType.ASSET_MATERIALIZATION):
        if (made := entry.asset_materialization) and made.asset_key.path[-1] == "input_files":
            return (made.tags or {}).get(DATA_VERSION_TAG)
    return run.tags.get(_FILES_TAG)
