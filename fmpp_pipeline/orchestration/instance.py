"""Dagster's own records, kept in the home so that the UI shows runs from the command line too."""

import logging
import shutil
from importlib.util import find_spec
from pathlib import Path

import dagster as dg
from dagster._core.instance.ref import InstanceRef
from yaml import YAMLError

from fmpp_core.errors import InputError
from fmpp_pipeline.config.home import Home, write_atomically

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
# Dagster logs each attempt to reach PostgreSQL in full. The last one's cause is reported as the error.
logging.getLogger().addFilter(lambda record: not str(record.msg).startswith("Retrying failed database conn"))


def open_instance(home: Home) -> dg.DagsterInstance:
    """The home's Dagster instance, created on first use."""
    with home.lock("dagster"):
        if not (settings := home.dagster / "dagster.yaml").exists():
            write_atomically(settings, _SETTINGS)
        # Dagster cannot finish databases that a killed process left half-made, so those are made again.
        unfinished = home.dagster / "unfinished"
        if unfinished.exists() or not (home.dagster / "history").exists():
            unfinished.touch()
            shutil.rmtree(home.dagster / "history", ignore_errors=True)
            shutil.rmtree(home.dagster / "schedules", ignore_errors=True)
        instance = _load(settings)
        # The databases are created when first asked for, which must happen under the lock.
        instance.get_runs_count()
        unfinished.unlink(missing_ok=True)
        return instance


def _load(settings: Path) -> dg.DagsterInstance:
    try:
        ref = InstanceRef.from_dir(str(settings.parent), overrides=_UNCAPTURED)
        is_postgres = ref.storage_data and ref.storage_data.module_name == "dagster_postgres"
        if is_postgres and find_spec("dagster_postgres") is None:
            raise InputError(f"{settings} names PostgreSQL. Install fmpp with its extra `postgres`.")
        return dg.DagsterInstance.from_ref(ref)
    except dg.DagsterInvalidConfigError as error:
        # Dagster's message can quote a password, so only the key's location is reported.
        places = sorted({".".join(each.stack.levels) or "its top level" for each in error.errors})
        raise InputError(
            f"{settings} has a wrong or missing key, or an unset variable, at {' and '.join(places)}."
        ) from None
    except YAMLError as error:
        line = getattr(getattr(error, "problem_mark", None), "line", 0) + 1
        raise InputError(
            f"{settings} is not YAML (line {line}). Fix it, or remove it for the default."
        ) from None
    except ModuleNotFoundError as error:
        if error.name != "psycopg":
            raise
        raise InputError(f"{settings} names no driver. Give the scheme `postgresql+psycopg2`.") from None
