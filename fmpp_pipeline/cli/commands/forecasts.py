"""Commands that forecast with the champion."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fmpp_core.errors import InputError
from fmpp_pipeline.cli import terminal
from fmpp_pipeline.cli.commands.options import EventsFile, HomeFolder, ProjectFile, chosen_project
from fmpp_pipeline.config.home import DEFAULT_HOME, Home

if TYPE_CHECKING:
    import pandas as pd

    from fmpp_core import EventLog, FactorialPointProcess

At = Annotated[
    str | None, typer.Option("--at", metavar="TIME", help="Forecast as of this time, ignoring later events.")
]
Output = Annotated[
    Path | None, typer.Option("--output", help="Write a CSV file that is safe to open in a spreadsheet.")
]


def predict(
    project: ProjectFile = None,
    events: EventsFile = None,
    home: HomeFolder = DEFAULT_HOME,
    top: Annotated[int, typer.Option("--top", min=1, help="How many values, or combinations, to give.")] = 3,
    at: At = None,
    joint: Annotated[
        bool, typer.Option("--joint", help="Give the likeliest combinations of all markers.")
    ] = False,
    coverage: Annotated[
        float | None,
        typer.Option("--coverage", help="Give the fewest values with this much probability, like 0.9."),
    ] = None,
    expected: Annotated[
        bool, typer.Option("--expected-duration", help="Give the current stay's expected length.")
    ] = False,
    output: Output = None,
) -> None:
    """Print the champion's forecast of each running sequence's next event, as CSV."""
    if joint + expected + (coverage is not None) > 1:
        raise InputError(
            "--joint, --coverage and --expected-duration each give a table of their own. Choose one."
        )
    model, log = _champion_and_log(project, events, home)
    if joint:
        table = model.predict_joint(log, top, at=at)
    elif expected:
        table = model.predict_duration(log, at=at)
    else:
        table = (
            model.predict(log, top, at=at) if coverage is None else model.predict_set(log, coverage, at=at)
        )
    _write_table(table, output)


def explain(
    project: Annotated[Path, typer.Argument(help="The project file.")],
    id: Annotated[str, typer.Argument(help="The sequence whose forecast to explain.")],
    events: EventsFile = None,
    home: HomeFolder = DEFAULT_HOME,
    at: At = None,
    output: Output = None,
) -> None:
    """Print each feature's contribution to one sequence's forecast, as CSV. They add up to each score."""
    model, log = _champion_and_log(project, events, home)
    _write_table(model.explain(log, id, at=at), output)


def simulate(
    project: ProjectFile = None,
    events: EventsFile = None,
    home: HomeFolder = DEFAULT_HOME,
    steps: Annotated[int, typer.Option(min=1, help="How many events ahead to draw.")] = 3,
    horizon: Annotated[
        float | None, typer.Option(min=0, help="In place of events, count each value this many units ahead.")
    ] = None,
    draws: Annotated[
        int | None, typer.Option(min=1, help="Futures per sequence. Default: 1, or 100 with --horizon.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    at: At = None,
    output: Output = None,
) -> None:
    """Print simulated future events, or expected counts at a horizon, as CSV."""
    model, log = _champion_and_log(project, events, home)
    options = {"seed": seed} if draws is None else {"seed": seed, "draws": draws}
    if horizon is None:
        _write_table(model.simulate(log, steps, at=at, **options), output)
    else:
        _write_table(model.expected_counts(log, horizon, at=at, **options), output)


def _champion_and_log(
    project: Path | None, events: Path | None, home: Path
) -> tuple["FactorialPointProcess", "EventLog"]:
    from fmpp_core.events.log import ABSENT_END
    from fmpp_pipeline.readers.events import read_log
    from fmpp_pipeline.readers.input_files import being_written
    from fmpp_pipeline.readers.summary import caveats
    from fmpp_pipeline.tracking.champion import load_champion

    loaded = chosen_project(project, events, home)
    if reason := being_written(loaded):
        terminal.say(f"Warning: {reason} The forecast is from what it holds now.")
    log = read_log(loaded.without_group())
    for note in caveats(log):
        if not note.startswith(ABSENT_END):
            terminal.say(note)
    return load_champion(Home.open(home), loaded), log


def _write_table(table: "pd.DataFrame", output: Path | None) -> None:
    from fmpp_core.storage.spreadsheet import to_spreadsheet_csv

    if output is None:
        terminal.print_csv(table, digits=12)
        return
    try:
        output.write_bytes(to_spreadsheet_csv(table))
    except OSError as error:
        raise InputError(f"{output} cannot be written ({error.strerror}). Choose another --output.") from None


COMMANDS = (predict, explain, simulate)
