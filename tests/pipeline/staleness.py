from fmpp_pipeline.orchestration.instance import open_instance
from fmpp_pipeline.orchestration.jobs import build_definitions
from tests.pipeline.dagster_internals import stale_causes


def stale(workspace):
    """The assets that Dagster's UI would show as stale, with its reasons."""
    graph = build_definitions(workspace.project, workspace.home).resolve_asset_graph()
    with open_instance(workspace.home) as instance:
        return {key.path[-1]: causes for key, causes in stale_causes(instance, graph).items()}
