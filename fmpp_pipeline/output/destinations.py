"""Where a table goes: to the project's `[output]`, or to the file that a command names."""

from pathlib import Path

import pandas as pd

from fmpp_core.errors import InputError
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.output import files
from fmpp_pipeline.output.formats import encode
from fmpp_pipeline.output.inputs import refuse_input_file, refuse_input_table
from fmpp_pipeline.output.sql_table import SqlTable
from fmpp_pipeline.readers.database import Database
from fmpp_pipeline.readers.sources import errors_prefixed

_SECTION = "[output]"


def check_output(project: Project, connect: bool = True) -> str | None:
    """Refuse an `[output]` that could not be written, or else say where it goes. Nothing is changed."""
    if project.output is None:
        return None
    with errors_prefixed(_SECTION):
        destination = _destination(project)
        if isinstance(destination, SqlTable) and connect:
            destination.check()
    return str(destination)


def write_table(project: Project, table: pd.DataFrame) -> str:
    """Replace what `[output]` holds by `table`, atomically, and say where that is, without any secret."""
    with errors_prefixed(_SECTION):
        destination = _destination(project)
        if isinstance(destination, SqlTable):
            destination.replace(table)
        else:
            files.replace(destination, encode(table, destination.suffix))
    return str(destination)


def write_file(path: Path, table: pd.DataFrame, project: Project) -> None:
    """Write Parquet or Excel if the suffix says so, and otherwise CSV. `path` may be a pipe or a device."""
    with errors_prefixed("--output"):
        refuse_input_file(path, project)
        data = encode(table, path.suffix)
        if files.needs_writing_in_place(path):
            files.write_in_place(path, data)
        else:
            files.check_replaceable(path)
            files.replace(path, data, or_in_place=True)


def _destination(project: Project) -> Path | SqlTable:
    if (output := project.output) is None:
        raise InputError("The project file has no such section. Add it, with `path`, or `url` and `table`.")
    if output.path is not None:
        refuse_input_file(output.path, project)
        files.check_replaceable(output.path)
        return output.path
    assert output.url is not None and output.table is not None
    table = SqlTable.of(Database.at(output.url, output.folder), output.table, project.name)
    refuse_input_table(table.database, output.table, project)
    if table.database.file is not None:
        files.check_replaceable(table.database.file, table.database.label)
    return table
