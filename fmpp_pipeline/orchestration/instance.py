"""Dagster's own records, kept in the home so that the UI shows runs from the command line too."""

import logging
import shutil
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dagster as dg
import yaml

from fmpp_core.errors import InputError
from fmpp_pipeline.config.home import Home, write_atomically
from fmpp_pipeline.orchestration.dagster_internals import needs_escaping, uncaptured_logs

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
_ANY_PATH_CLASS = {"module": "fmpp_pipeline.orchestration.any_path_instance", "class": "AnyPathInstance"}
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
        keys = yaml.safe_load(settings.read_bytes()) or {}
        if not isinstance(keys, dict):
            raise InputError(f"{settings} has no keys. Fix it, or remove it for the default.")
        is_postgres = isinstance(keys.get("storage"), dict) and "postgres" in keys["storage"]
        if is_postgres and find_spec("dagster_postgres") is None:
            raise InputError(f"{settings} names PostgreSQL. Install fmpp with its extra `postgres`.")
        if not is_postgres and needs_escaping(settings.parent):
            _name_any_path_class(settings, keys)
        # Given a folder, the instance is not temporary. Captured output would take the progress bars away.
        return dg.DagsterInstance.local_temp(str(settings.parent), overrides=uncaptured_logs())
    except dg.DagsterInvalidConfigError as error:
        # Dagster's message can quote a password, so only the key's location is reported.
        places = sorted({".".join(each.stack.levels) or "its top level" for each in error.errors})
        raise InputError(
            f"{settings} has a wrong or missing key, or an unset variable, at {' and '.join(places)}."
        ) from None
    except yaml.YAMLError as error:
        line = getattr(getattr(error, "problem_mark", None), "line", 0) + 1
        raise InputError(
            f"{settings} is not YAML (line {line}). Fix it, or remove it for the default."
        ) from None
    except ModuleNotFoundError as error:
        if error.name != "psycopg":
            raise
        raise InputError(f"{settings} names no driver. Give the scheme `postgresql+psycopg2`.") from None


def _name_any_path_class(settings: Path, keys: dict[str, Any]) -> None:
    """In the file, since the processes that `dagster dev` starts need it too. A user's comments are kept."""
    if keys.get("instance_class") == _ANY_PATH_CLASS:
        return
    if "instance_class" in keys:
        raise InputError(
            f"Dagster misreads a path with ? or % in it, and {settings} has an `instance_class` in place of "
            "the one that corrects that. Remove that key, or move the home."
        )
    added = {"instance_class": _ANY_PATH_CLASS}
    text = (
        f"{settings.read_text('utf-8')}\n# Escapes the ? or % in this folder's path.\n{yaml.safe_dump(added)}"
    )
    try:
        yaml.safe_load(text)
    except yaml.YAMLError:  # Nothing can follow a file in braces.
        text = yaml.safe_dump(keys | added)
    write_atomically(settings, text)
