"""The module that Dagster loads. FMPP_PROJECT, FMPP_EVENTS and FMPP_HOME say which project, and where."""

import os
from pathlib import Path

from fmpp_pipeline.config.home import DEFAULT_HOME, Home
from fmpp_pipeline.config.project import load_project
from fmpp_pipeline.orchestration.jobs import build_definitions
from fmpp_pipeline.readers.project_choice import project_file


def _path(variable: str) -> Path | None:
    return Path(value) if (value := os.environ.get(variable)) else None


_home = Home.open(_path("FMPP_HOME") or DEFAULT_HOME)
_events = _path("FMPP_EVENTS")
defs = build_definitions(
    load_project(project_file(_path("FMPP_PROJECT"), _events, _home.root), _events), _home
)
