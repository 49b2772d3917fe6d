"""What users do in MLflow, by the calls that its UI and command line make."""

import mlflow
from click.testing import CliRunner
from mlflow.cli import cli

from fmpp_core.predictor import model_of
from fmpp_core.storage.codec import fingerprint
from fmpp_pipeline.tracking.registry import Registry
from fmpp_pipeline.tracking.store import MlflowStore


def identity(estimator):
    return fingerprint(model_of(estimator))


def registry_of(workspace, name="jobs"):
    return Registry(MlflowStore(workspace.home), name)


def experiment_of(workspace):
    return MlflowStore(workspace.home).experiment("jobs")


def runs_of(workspace, wanted=""):
    """The active ones, newest first."""
    return workspace.mlflow.search_runs([experiment_of(workspace)], wanted)


def parents_of(workspace):
    return runs_of(workspace, "tags.`fmpp.kind` = 'training'")


def children_of(workspace, parent):
    return runs_of(workspace, f"tags.`mlflow.parentRunId` = '{parent.info.run_id}'")


def collect_garbage(workspace):
    uri = MlflowStore(workspace.home).uri
    try:
        CliRunner().invoke(
            cli, ["gc", "--backend-store-uri", uri, "--tracking-uri", uri], catch_exceptions=False
        )
    finally:
        mlflow.set_tracking_uri(None)
