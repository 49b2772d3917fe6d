"""Commands that train models and show them."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fmpp_pipeline.cli import terminal
from fmpp_pipeline.cli.commands.options import EventsFile, HomeFolder, ProjectFile, chosen_project
from fmpp_pipeline.cli.imports import PIPELINE, import_quickly
from fmpp_pipeline.config.faults import translated_errors
from fmpp_pipeline.config.home import DAGSTER_PORT, DEFAULT_HOME, MLFLOW_PORT, Home
from fmpp_pipeline.readers.project_choice import project_file

if TYPE_CHECKING:
    from fmpp_pipeline.config.project import Project

AsJson = Annotated[bool, typer.Option("--json", help="Print the results as one JSON object.")]
Force = Annotated[bool, typer.Option("--force", help="Retrain even if data and settings are unchanged.")]


def run(
    project: ProjectFile = None,
    events: EventsFile = None,
    home: HomeFolder = DEFAULT_HOME,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Train and score every model, write the report, and compare the best with the champion."""
    _materialise(chosen_project(project, events, home), home, "train", as_json, force)


def study(
    project: ProjectFile = None,
    events: EventsFile = None,
    home: HomeFolder = DEFAULT_HOME,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Make every comparison of the paper as well. What `run` or an interrupted study computed is reused."""
    _materialise(chosen_project(project, events, home), home, "study", as_json, force)


def _materialise(project: "Project", home: Path, job: str, as_json: bool, force: bool) -> None:
    from fmpp_pipeline.output import check_output

    check_output(project)
    import_quickly(PIPELINE)
    from fmpp_pipeline.orchestration.run import run_job

    opened = Home.open(home)
    with translated_errors(opened), terminal.progress_bars() as progress:
        outcome = run_job(project, opened, job, progress, force)
    skipped = (f"Skipped {each.name}. {each.reason}" for each in outcome.report.skipped)
    for note in (
        *outcome.report.notes,
        *skipped,
        *(f"Warning: {each}" for each in outcome.forecasts.warnings.values()),
    ):
        terminal.say(note)
    if outcome.was_unchanged:
        terminal.say("The data and settings are unchanged, so there is no new version. --force retrains.")
    if as_json:
        typer.echo(json.dumps(outcome.as_json(), indent=2))
    else:
        terminal.print_outcome(outcome)


def forecast(
    project: ProjectFile = None,
    events: EventsFile = None,
    home: HomeFolder = DEFAULT_HOME,
    as_json: AsJson = False,
) -> None:
    """Forecast the latest data with the champion, without training: the worklist, its page and [output]."""
    loaded = chosen_project(project, events, home)
    import_quickly(PIPELINE)
    from fmpp_pipeline.orchestration.run import run_forecast

    opened = Home.open(home)
    with translated_errors(opened), terminal.progress_bars() as progress:
        forecasts = run_forecast(loaded, opened, progress)
    for warning in forecasts.warnings.values():
        terminal.say(f"Warning: {warning}")
    if as_json:
        typer.echo(json.dumps(asdict(forecasts), indent=2))
    else:
        terminal.print_forecasts(forecasts)


def promote(
    project: Annotated[Path, typer.Argument(help="The project file.")],
    version: Annotated[int, typer.Argument(help="A version's number, as the report and MLflow show it.")],
    home: HomeFolder = DEFAULT_HOME,
) -> None:
    """Make a version the champion: roll back, or accept a challenger that was rejected."""
    from fmpp_pipeline.orchestration.rollback import promote_manually

    loaded, opened = chosen_project(project, None, home), Home.open(home)
    with translated_errors(opened):
        champion, before = promote_manually(loaded, opened, version)
    replaced = "" if before in (None, version) else f", in place of version {before}"
    typer.echo(f"The champion is version {champion.version} ({champion.model}){replaced}.")


def ui(
    projects: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[PROJECT]...", help="Project files. Default: the simulated demo."),
    ] = None,
    events: EventsFile = None,
    home: HomeFolder = DEFAULT_HOME,
    dagster_port: Annotated[int, typer.Option(envvar="FMPP_DAGSTER_PORT", min=1, max=65535)] = DAGSTER_PORT,
    mlflow_port: Annotated[int, typer.Option(envvar="FMPP_MLFLOW_PORT", min=1, max=65535)] = MLFLOW_PORT,
) -> None:
    """Serve the Dagster and MLflow UIs on this machine, and retrain when it is due, until Ctrl-C."""
    from fmpp_pipeline.cli.ui import serve
    from fmpp_pipeline.cli.workspace import Workspace

    opened = Home.open(home)
    with translated_errors(opened):
        paths = [project_file(each, events, home) for each in projects or []]
        paths = paths or [project_file(None, events, home)]
        serve(Workspace(opened, paths, events), dagster_port, mlflow_port)


COMMANDS = (run, forecast, study, promote, ui)
