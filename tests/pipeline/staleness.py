from dagster._core.definitions.data_version import CachingStaleStatusResolver, StaleStatus
from dagster._core.loader import LoadingContextForTest

from fmpp_pipeline.orchestration.instance import open_instance
from fmpp_pipeline.orchestration.jobs import build_definitions


def stale(workspace):
    """The assets that Dagster's UI would show as stale, with its reasons."""
    graph = build_definitions(workspace.project, workspace.home).resolve_asset_graph()
    with open_instance(workspace.home) as instance:
        resolver = CachingStaleStatusResolver(instance, graph, LoadingContextForTest(instance))
        return {
            key.path[-1]: [cause.reason for cause in resolver.get_stale_causes(key)]
            for key in graph.get_all_asset_keys()
            if resolver.get_status(key) == StaleStatus.STALE
        }
