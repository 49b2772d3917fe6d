"""`fmpp ui`: Dagster with its schedules and sensors, and MLflow, until interrupted."""

import json
import os
import signal
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

from fmpp_core.errors import InputError
from fmpp_pipeline.cli.servers import Server, require_free, serving
from fmpp_pipeline.cli.terminal import say
from fmpp_pipeline.cli.workspace import Workspace
from fmpp_pipeline.config.home import LOOPBACK
from fmpp_pipeline.orchestration.instance import open_instance
from fmpp_pipeline.orchestration.locks import fail_dead_runs
from fmpp_pipeline.tracking.store import MlflowStore

_RELOAD = (
    "mutation($name: String!) { reloadRepositoryLocation(repositoryLocationName: $name) { __typename } }"
)
_RELOAD_SECONDS = 120


def serve(workspace: Workspace, dagster_port: int, mlflow_port: int) -> None:
    home = workspace.home
    require_free(dagster_port, "--dagster-port")
    if (store := MlflowStore(home)).server is None:
        if dagster_port == mlflow_port:
            raise InputError("--dagster-port and --mlflow-port must differ.")
        require_free(mlflow_port, "--mlflow-port")
    say("Starting Dagster." if store.server else "Starting Dagster and MLflow.")
    with open_instance(home) as instance:
        for slug in workspace.paths:
            fail_dead_runs(home, instance, slug)
    environment = {
        **os.environ,
        **workspace.environment,
        # Dagster starts its web server and daemon by name.
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
        "FMPP_DAGSTER_PORT": str(dagster_port),
        "FMPP_MLFLOW_PORT": str(mlflow_port),
        # Otherwise MLflow starts a pool of workers for jobs that fmpp never submits.
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(each, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="workspace-", dir=home.root))
        dagster = ["dagster", "dev", *workspace.dagster_arguments(Path(scratch))]
        servers = [stack.enter_context(serving("Dagster", dagster, dagster_port, home, environment))]
        if store.server is None:
            mlflow = ["mlflow", "server", "--workers", "1", "--backend-store-uri", store.uri]
            mlflow += ["--no-serve-artifacts", "--default-artifact-root", store.artifacts.as_uri()]
            servers.append(stack.enter_context(serving("MLflow", mlflow, mlflow_port, home, environment)))
        for server in servers:
            while not server.is_listening():
                server.require_alive()
                time.sleep(0.2)
            say(f"{server.name}: http://{LOOPBACK}:{server.port}")
        say(
            f"MLflow: {store.server}\nPress Ctrl-C to stop Dagster."
            if store.server
            else "Press Ctrl-C to stop both."
        )
        stack.callback(_say_stopping)
        while True:
            for server in servers:
                server.require_alive()
                server.trim_log()
            _follow_edits(workspace, servers[0])
            time.sleep(0.5)


def _say_stopping() -> None:
    # The terminal may have closed.
    with suppress(OSError):
        os.write(2, b"Stopping. Another Ctrl-C cuts the wait short.\n")


def _follow_edits(workspace: Workspace, dagster: Server) -> None:
    """Dagster reads a project's schedule and code versions only when it loads the location."""
    for location, path in workspace.edited():
        body = json.dumps({"query": _RELOAD, "variables": {"name": location}}).encode()
        request = Request(
            f"http://{LOOPBACK}:{dagster.port}/graphql", body, {"Content-Type": "application/json"}
        )
        try:
            workspace.load(path)
            build_opener(ProxyHandler({})).open(request, timeout=_RELOAD_SECONDS).close()
            say(f"Reloaded {path}.")
        except InputError as error:
            say(f"Warning: {error} Its runs fail until that is fixed.")
        except OSError as error:
            say(f"Warning: {path} was not reloaded ({error}). Press Reload definitions in Dagster.")
