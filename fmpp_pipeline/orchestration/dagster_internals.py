"""All that fmpp uses of Dagster's private modules."""

from importlib import import_module
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from typing import Any

import dagster as dg
from sqlalchemy import URL, make_url

from fmpp_core.errors import InputError

_NO_OP_LOGS = {"module": "dagster._core.storage.noop_compute_log_manager", "class": "NoOpComputeLogManager"}
_FOR_ANY_PATH = "for a home whose path has ? or % in it"
_URL_FUNCTION = "create_db_conn_string"
# The modules that import that function by name.
_SQLITE_STORAGES = (
    "dagster._core.storage.event_log.sqlite.consolidated_sqlite_event_log",
    "dagster._core.storage.event_log.sqlite.sqlite_event_log",
    "dagster._core.storage.runs.sqlite.sqlite_run_storage",
    "dagster._core.storage.schedules.sqlite.sqlite_schedule_storage",
)


def uncaptured_logs() -> dict[str, Any]:
    """The instance's setting that leaves the steps' output on the terminal."""
    _module_with(_NO_OP_LOGS["module"], _NO_OP_LOGS["class"], "to show a run's progress")
    return {"compute_logs": _NO_OP_LOGS}


def needs_escaping(path: Path) -> bool:
    """Dagster puts a database's path into a URL as it is, so `?` ends it, and `%20` becomes a space."""
    return make_url(f"sqlite:///{path.as_posix()}").database != path.as_posix()


def escape_sqlite_paths() -> None:
    """Make Dagster escape the paths of its databases in this process. It has no setting that takes a URL."""
    for module in [_module_with(name, _URL_FUNCTION, _FOR_ANY_PATH) for name in _SQLITE_STORAGES]:
        setattr(module, _URL_FUNCTION, _sqlite_url)


def instance_defaults(base_dir: str) -> Any:
    """The settings of Dagster's own instance class, which it asks a subclass for."""
    module = _module_with("dagster._core.instance.ref", "InstanceRef.config_defaults", _FOR_ANY_PATH)
    return module.InstanceRef.config_defaults(base_dir)


def _sqlite_url(base_dir: str, db_name: str) -> str:
    path = Path(base_dir).absolute() / f"{db_name}.db"
    return URL.create("sqlite", database=path.as_posix()).render_as_string()


def _module_with(name: str, attribute: str, purpose: str) -> ModuleType:
    try:
        attrgetter(attribute)(module := import_module(name))
    except (ImportError, AttributeError):
        raise InputError(
            f"Dagster {dg.__version__} has no {name}.{attribute}, which fmpp needs {purpose}. "
            "Install the Dagster of fmpp's requirements.txt, or upgrade fmpp."
        ) from None
    return module
