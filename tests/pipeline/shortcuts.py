"""What makes a run in this process cheaper, for tests that are about something else."""

from contextlib import contextmanager
from unittest.mock import patch

from dagster._core.storage.event_log.sqlite import sqlite_event_log
from matplotlib.figure import Figure

from fmpp_core.training import inner_splits

_create_engine, _engines = sqlite_event_log.create_engine, {}


def _cached_engine(url, **options):
    """Dagster makes an engine for each event, and so compiles its SQL anew. Engines hold no connections."""
    if url not in _engines:
        _engines[url] = _create_engine(url, **options)
    return _engines[url]


def kept_engines():
    return patch.object(sqlite_event_log, "create_engine", _cached_engine)


@contextmanager
def fast_settings():
    """Runs draw no plots, and tune on one split of a small sample."""
    with (
        patch.object(Figure, "savefig"),
        patch.object(inner_splits, "_ENOUGH_HELD_OUT", 1),
        patch.object(inner_splits, "MAX_EXAMPLES", 3000),
    ):
        yield
