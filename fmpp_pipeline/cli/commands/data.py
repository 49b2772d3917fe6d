"""Commands for input data: `init`, `check` and `fetch`."""

import os
import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from fmpp_core.errors import InputError
from fmpp_pipeline.cli import terminal
from fmpp_pipeline.cli.commands.options import EventsFile, HomeFolder, ProjectFile, chosen_project
from fmpp_pipeline.config.home import DEFAULT_HOME

_COLUMNS = "Columns (default: guessed)"


def _column_option(help: str, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar="COLUMN", rich_help_panel=_COLUMNS)


def _ending_option(help: str, metavar: str) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Finished and running sequences")


def _format_option(help: str, *names: str) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="How the file is written (default: detected)")


def init(
    file: Annotated[Path, typer.Argument(help="The file of events, or a quoted pattern of files.")],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Write to this new file.")] = None,
    name: Annotated[str | None, typer.Option(help="The project's name. Default: the file's.")] = None,
    unit: Annotated[str | None, typer.Option(help="The unit of times and bins: seconds to years.")] = None,
    bins: Annotated[str | None, typer.Option(help="Edges of the duration bins, like 1,5.")] = None,
    closed: Annotated[bool, typer.Option("--closed", help="Every sequence is complete.")] = False,
    ends: Annotated[
        list[str] | None,
        _ending_option(
            "A value of the first marker that ends a sequence. Can be repeated. Default: guessed.", "VALUE"
        ),
    ] = None,
    ends_after: Annotated[
        float | None, _ending_option("The idle time that ends a sequence, in the unit.", "NUMBER")
    ] = None,
    observed_until: Annotated[str | None, _ending_option("When the log was exported.", "TIME")] = None,
    observed_from: Annotated[
        str | None, _ending_option("The export lacks what was over before this.", "TIME")
    ] = None,
    group: Annotated[
        str | None, typer.Option(help="Sequences that share it are held out together.", metavar="COLUMN")
    ] = None,
    id: Annotated[list[str] | None, _column_option("Names the sequence. Can be repeated.")] = None,
    markers: Annotated[
        list[str] | None, _column_option("A column to forecast. Can be repeated.", "--marker", "--markers")
    ] = None,
    time: Annotated[
        list[str] | None,
        _column_option('When each event happens; "" for no such column. Twice for a date and a time of day.'),
    ] = None,
    end: Annotated[
        list[str] | None,
        _column_option('When each stay ends; "" for no such column. Twice for a date and a time of day.'),
    ] = None,
    duration: Annotated[str | None, _column_option("How long each stay lasts.")] = None,
    lifecycle: Annotated[
        str | None, _column_option('Says which rows start and complete a stay; "" for no such column.')
    ] = None,
    text: Annotated[list[str] | None, _column_option("Free text for the profile.")] = None,
    categorical: Annotated[list[str] | None, _column_option("Categories for the profile.")] = None,
    numeric: Annotated[list[str] | None, _column_option("Numbers for the profile.")] = None,
    no_profile: Annotated[
        bool, typer.Option("--no-profile", help="Guess no profile columns.", rich_help_panel=_COLUMNS)
    ] = False,
    timezone: Annotated[str | None, _format_option("For dates without an offset, like Europe/Paris.")] = None,
    day_first: Annotated[
        bool | None, _format_option("How to read 01/02/2024.", "--day-first/--month-first")
    ] = None,
    time_format: Annotated[
        str | None, _format_option("number, excel, epoch_seconds, or like %d.%m.%Y.")
    ] = None,
    decimal: Annotated[str | None, _format_option("The decimal mark: a point or a comma.")] = None,
    newest_first: Annotated[
        bool | None, _format_option("The order of rows at one instant.", "--newest-first/--oldest-first")
    ] = None,
    merge_ids: Annotated[
        bool | None, _format_option("Whether the ids 100 and 100.0 are one.", "--merge-ids/--no-merge-ids")
    ] = None,
    encoding: Annotated[str | None, _format_option("The code page, like cp1252.")] = None,
    separator: Annotated[str | None, _format_option("The character between cells.")] = None,
    sheet: Annotated[
        str | None, _format_option("The workbook's sheet, the zip's file or the JSON's list.")
    ] = None,
    header_row: Annotated[int | None, _format_option("The row that names the columns, from 1.")] = None,
) -> None:
    """Propose a commented project file for FILE."""
    from fmpp_pipeline.init.document import write_document
    from fmpp_pipeline.init.propose import propose

    if output is not None and output.exists():
        raise InputError(f"{output} exists. Remove it, or choose another --output.")
    columns = {"id": _columns(id), "markers": markers, "time": _columns(time), "end": _columns(end)}
    rows = {
        "duration": duration,
        "lifecycle": lifecycle,
        "newest_first": newest_first,
        "merge_ids": merge_ids,
    }
    cells = {"timezone": timezone, "day_first": day_first, "time_format": time_format, "decimal": decimal}
    layout = {"encoding": encoding, "separator": separator, "sheet": sheet, "header_row": header_row}
    status = {"closed": closed or None, "ends": ends or None, "ends_after": ends_after}
    window = {"observed_until": observed_until, "observed_from": observed_from}
    events = {**columns, **rows, **cells, **layout, **status, **window, "unit": unit}
    profile = {"text": text or [], "categorical": categorical or [], "numeric": numeric or []}
    try:
        proposal = propose(
            file,
            name,
            {key: value for key, value in events.items() if value is not None},
            profile if no_profile or any(profile.values()) else None,
            None if bins is None else _edges(bins),
            group,
        )
    except InputError as error:
        # Messages name the project file's settings, and there is no project file yet.
        named = dict.fromkeys(key for key in re.findall(r"`(\w+)", str(error)) if key in (*events, "group"))
        flags = ", ".join(f"--{key.replace('_', '-')}" for key in named)
        flags = flags.replace("--day-first", "--day-first or --month-first")
        raise InputError(f"{error} With `fmpp init`, use {flags}." if flags else str(error)) from None
    for line in (*proposal.notes, *(f"Check: {warning}" for warning in proposal.warnings)):
        terminal.say(line)
    if output is None:
        # Standard output may be saved anywhere, so only the absolute path is sure to be right.
        sys.stdout.buffer.write(write_document(proposal, file.resolve().as_posix()).encode())
    else:
        path = Path(os.path.relpath(file.resolve(), output.resolve().parent))
        _save(output, write_document(proposal, path.as_posix()).encode())
        terminal.say(f"Wrote {output}. Look it over, then: fmpp run {output}")


def check(
    project: ProjectFile = None,
    events: EventsFile = None,
    home: HomeFolder = DEFAULT_HOME,
    dump: Annotated[bool, typer.Option("--dump", help="Print the clean events as CSV.")] = False,
    set_aside: Annotated[
        Path | None, typer.Option("--set-aside", help="Write every row set aside to this new CSV file.")
    ] = None,
) -> None:
    """Say what was read and what was set aside, without training."""
    from fmpp_core.storage.spreadsheet import to_spreadsheet_csv
    from fmpp_pipeline.output import check_output
    from fmpp_pipeline.readers.events import read_log
    from fmpp_pipeline.readers.summary import caveats, describe, excess_set_aside
    from fmpp_pipeline.readers.targets import check_targets

    loaded = chosen_project(project, events, home)
    log = read_log(loaded)
    if set_aside is not None:
        _save(set_aside, to_spreadsheet_csv(log.set_aside))
    if dump:
        for note in caveats(log):
            terminal.say(note)
        terminal.print_csv(log.to_frame(), digits=15)
    else:
        terminal.print_facts(describe(log))
    if excess := excess_set_aside(log, loaded.events.max_set_aside):
        terminal.say(f"Warning: `fmpp run` will stop. {excess}")
    check_targets(loaded, log)
    if destination := check_output(loaded):
        terminal.say(f"The worklist will be written to {destination}.")


def fetch(
    name: Annotated[str, typer.Argument(help="The data set: careers.")],
    to: Annotated[Path, typer.Option(help="The folder to save it in.")] = Path("data"),
    url: Annotated[str | None, typer.Option(help="A mirror's address. The checksum stays the same.")] = None,
) -> None:
    """Download a public data set, check its SHA-256 and print its path."""
    from fmpp_pipeline.readers.fetch import DATA_SETS, fetch_data_set

    typer.echo(fetch_data_set(name, to, url))
    terminal.say(DATA_SETS[name].terms)


def _columns(names: list[str] | None) -> str | list[str] | None:
    """The value of a key that takes one column or several."""
    return names[0] if names and len(names) == 1 else names or None


def _edges(bins: str) -> list[float]:
    try:
        return [float(edge) for edge in bins.split(",")]
    except ValueError:
        raise InputError(f"--bins is {bins!r}. Write numbers with commas between them, like 1,5.") from None


def _save(path: Path, data: bytes) -> None:
    try:
        with path.open("xb") as stream:
            stream.write(data)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Choose a new file.") from None


COMMANDS = (init, check, fetch)
