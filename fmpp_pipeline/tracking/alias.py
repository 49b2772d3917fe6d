"""Where the alias `champion` points, found without importing MLflow."""

import json
import os
from base64 import b64encode
from http.client import HTTPException
from urllib.parse import urlencode
from urllib.request import Request, urlopen

from fmpp_core.errors import InputError
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.settings import load_settings
from fmpp_pipeline.serving.loader import verified_input
from fmpp_pipeline.serving.mlflow_internals import read_alias
from fmpp_pipeline.tracking.registry import ALIAS
from fmpp_pipeline.tracking.store import artifact_root, database, local_path

_TIMEOUT_SECONDS = 5


def aliased_version(home: Home, slug: str) -> tuple[int, str] | None:
    """The champion's number and run. None whenever anything is unusual, and MLflow's client must be asked."""
    try:
        server = load_settings(home).mlflow_server
        return _from_server(server, slug) if server else _from_database(home, slug)
    except (InputError, OSError, HTTPException, ValueError, KeyError, TypeError):
        return None


def _from_database(home: Home, slug: str) -> tuple[int, str] | None:
    if (found := read_alias(database(home), slug, ALIAS)) is None:
        return None
    number, run_id, location = found
    # A moved home's store has yet to learn where its files are.
    if (package := local_path(location)) is None or not package.is_relative_to(artifact_root(home)):
        return None
    verified_input(package)
    return number, run_id or ""


def _from_server(server: str, slug: str) -> tuple[int, str] | None:
    # The client would ask another registry than this request does.
    if os.environ.get("MLFLOW_WORKSPACE"):
        return None
    query = urlencode({"name": slug, "alias": ALIAS})
    request = Request(f"{server}/api/2.0/mlflow/registered-models/alias?{query}")
    if login := _authorization():
        request.add_unredirected_header("Authorization", login)
    with urlopen(request, timeout=_TIMEOUT_SECONDS) as response:
        found = json.load(response)["model_version"]
    return int(found["version"]), found["run_id"]


def _authorization() -> str | None:
    user, password, token = (
        os.environ.get(f"MLFLOW_TRACKING_{each}") for each in ("USERNAME", "PASSWORD", "TOKEN")
    )
    if user and password:
        return f"Basic {b64encode(f'{user}:{password}'.encode()).decode()}"
    return f"Bearer {token}" if token else None
