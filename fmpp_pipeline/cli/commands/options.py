"""The arguments that commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fmpp_pipeline.readers.project_choice import project_file

if TYPE_CHECKING:
    from fmpp_pipeline.config.project import Project

ProjectFile = Annotated[
    Path | None,
    typer.Argument(
        metavar="[PROJECT]", help="The project file, or the simulated demo:tickets (default) or demo:careers."
    ),
]
EventsFile = Annotated[
    Path | None, typer.Option("--events", help="Use this file in place of the project's events.")
]
HomeFolder = Annotated[
    Path, typer.Option("--home", envvar="FMPP_HOME", help="The folder that holds all state.")
]


def chosen_project(project: Path | None, events: Path | None, home: Path) -> "Project":
    from fmpp_pipeline.config.project import load_project

    return load_project(project_file(project, events, home), events)
