"""Dagster's own records, kept in the home so that the UI shows runs from the command line too."""

import shutil

import dagster as dg
from dagster._core.instance.ref import InstanceRef

from fmpp_pipeline.home import Home, write_whole

_SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
# One run already uses every core.
concurrency:
  runs:
    max_concurrent_runs: 1
"""
# Capturing a step's output would take the terminal from the progress bars.
_UNCAPTURED = {
    "compute_logs": {
        "module": "dagster._core.storage.noop_compute_log_manager",
        "class": "NoOpComputeLogManager",
    }
}


def open_instance(home: Home) -> dg.DagsterInstance:
    """The home's Dagster instance, created on first use."""
    with home.lock("dagster"):
        if not (settings := home.dagster / "dagster.yaml").exists():
            write_whole(settings, _SETTINGS)
        # Dagster cannot finish databases that a killed process left half-made, so those are made again.
        unfinished = home.dagster / "unfinished"
        if unfinished.exists() or not (home.dagster / "history").exists():
            unfinished.touch()
            shutil.rmtree(home.dagster / "history", ignore_errors=True)
            shutil.rmtree(home.dagster / "schedules", ignore_errors=True)
        instance = dg.DagsterInstance.from_ref(InstanceRef.from_dir(str(home.dagster), overrides=_UNCAPTURED))
        # The databases are created when first asked for, which must happen under the lock.
        instance.get_runs_count()
        unfinished.unlink(missing_ok=True)
        return instance
