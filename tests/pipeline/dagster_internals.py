"""All that the tests use of Dagster's private modules."""

from unittest.mock import patch

from dagster._core.definitions.data_version import CachingStaleStatusResolver, StaleStatus
from dagster._core.loader import LoadingContextForTest
from dagster._core.storage.event_log.sqlite import sqlite_event_log

# A run imports these on demand.
LATE_IMPORTS = ["dagster._core.execution.execute_in_process", "dagster._core.storage.sqlite_storage"]

_create_engine, _engines = sqlite_event_log.create_engine, {}


def _cached_engine(url, **options):
    """Dagster makes an engine for each event, and so compiles its SQL anew. Engines hold no connections."""
    if url not in _engines:
        _engines[url] = _create_engine(url, **options)
    return _engines[url]


def kept_engines():
    return patch.object(sqlite_event_log, "create_engine", _cached_engine)


def stale_causes(instance, graph):
    """Dagster offers these only through its web server."""
    resolver = CachingStaleStatusResolver(instance, graph, LoadingContextForTest(instance))
    return {
        key: [cause.reason for cause in resolver.get_stale_causes(key)]
        for key in graph.get_all_asset_keys()
        if resolver.get_status(key) == StaleStatus.STALE
    }
