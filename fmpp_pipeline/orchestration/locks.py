"""One run of a project at a time, and cleanup after runs that died."""

import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import dagster as dg
from filelock import BaseFileLock, Timeout

from fmpp_pipeline.assets.project_asset import PROJECT_TAG, STUDY_JOB, TRAIN_JOB
from fmpp_pipeline.config.home import Home

_STATUS = dg.DagsterRunStatus
_UNDER_WAY = (_STATUS.STARTING, _STATUS.STARTED, _STATUS.CANCELING)
# A run takes its lock within seconds of being launched.
_LAUNCH_SECONDS = 300
# Runs' locks are held until the process ends: Dagster records an outcome after its resources have closed.
_held: list[BaseFileLock] = []


@contextmanager
def project_lock(home: Home, slug: str) -> Iterator[None]:
    """Wait until nothing else changes the project. The system frees the lock of a process that is killed."""
    lock = home.lock(f"project-{slug}")
    if not _acquired(lock):
        sys.stderr.write("Waiting for another run of this project to end.\n")
        lock.acquire()
    try:
        # Temporary files begin with a dot, and only a killed writer leaves one.
        for folder in (home.project(slug), home.project(slug) / "assets"):
            for draft in folder.glob(".*"):
                shutil.rmtree(draft) if draft.is_dir() else draft.unlink()
        yield
    finally:
        lock.release()


def hold_run_lock(home: Home, run_id: str) -> None:
    """Mark the run as alive, by a lock that is held until this process ends."""
    with home.lock("runs"):
        _held.append(home.lock(f"run-{run_id}"))
        _held[-1].acquire()


def fail_dead_runs(home: Home, instance: dg.DagsterInstance, slug: str) -> None:
    """Dagster would count a killed run as running for ever, and start no other from its queue."""
    with home.lock("runs"):
        for path in (home.root / "locks").glob("run-*.lock"):
            if _acquired(lock := home.lock(path.stem)):
                run = instance.get_run_by_id(path.stem.removeprefix("run-"))
                if run is not None and not run.is_finished:
                    _report_dead(instance, run, "Its process ended before the run did.")
                lock.release()
                path.unlink(missing_ok=True)
        for record in instance.get_run_records(dg.RunsFilter(statuses=list(_UNDER_WAY))):
            run = record.dagster_run
            is_late = time.time() - record.update_timestamp.timestamp() > _LAUNCH_SECONDS
            is_locked = (home.root / "locks" / f"run-{run.run_id}.lock").exists()
            if is_late and not is_locked and is_of_project(run, slug) and _is_idle(home, slug):
                _report_dead(instance, run, "Its process ended before the run began.")


def _report_dead(instance: dg.DagsterInstance, run: dg.DagsterRun, message: str) -> None:
    """A run that the user was terminating has not failed, or the sensor would try it again."""
    if run.status == _STATUS.CANCELING:
        instance.report_run_canceled(run, message)
    else:
        instance.report_run_failed(run, message)


def run_in_flight(
    instance: dg.DagsterInstance, slug: str, counts: Callable[[dg.DagsterRun], bool] = lambda run: True
) -> dg.DagsterRun | None:
    """A run of the project that is queued or under way, among those for which `counts` is true."""
    runs = instance.get_runs(dg.RunsFilter(statuses=[_STATUS.QUEUED, *_UNDER_WAY]))
    return next((run for run in runs if is_of_project(run, slug) and counts(run)), None)


def is_training(run: dg.DagsterRun) -> bool:
    """Whether the run makes a challenger. Assets that are picked in the UI may run under any job's name."""
    if run.asset_selection:
        return any(key.path[-1] == "challenger" for key in run.asset_selection)
    return run.job_name in (TRAIN_JOB, STUDY_JOB)


def is_of_project(run: dg.DagsterRun, slug: str) -> bool:
    """A run of assets picked in the UI has none of a job's tags."""
    return run.tags.get(PROJECT_TAG) == slug or {key.path[0] for key in run.asset_selection or ()} == {slug}


def _is_idle(home: Home, slug: str) -> bool:
    if is_free := _acquired(lock := home.lock(f"project-{slug}")):
        lock.release()
    return is_free


def _acquired(lock: BaseFileLock) -> bool:
    try:
        lock.acquire(blocking=False)
    except Timeout:
        return False
    return True
