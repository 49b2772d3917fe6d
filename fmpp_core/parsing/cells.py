"""Finding a column, taking its cells as text, and refusing a cell by its row."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fmpp_core.arrays import Bools
from fmpp_core.errors import InputError, suggest
from fmpp_core.parsing.spelling import PADDING, as_text, places_of, spelling_key

TEXT = pd.StringDtype("pyarrow")
# How R, SQL, pandas and spreadsheets write "no value". Only numbers and times are read this way.
_NO_VALUE = ["na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "\\n"]


@dataclass(frozen=True)
class ParseOptions:
    """How cells are parsed as numbers and times. `notes` collects remarks for the user."""

    unit: str = "days"
    timezone: str = "UTC"
    day_first: bool | None = None
    time_format: str | None = None
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)


def find_column(name: str, header: Sequence[object]) -> list[int]:
    """The places of the columns called `name`. There is at least one."""
    if places := places_of(name, header):
        return places
    named = [str(each)[:80] for each in header if each != ""]
    raise InputError(f"There is no column {name!r}. {suggest(name, named)}")


def column_of(frame: pd.DataFrame, name: str) -> pd.Series:
    first, *others = (frame.iloc[:, place] for place in find_column(name, frame.columns))
    if not all(first.equals(other) for other in others):
        raise InputError(f"Several different columns are called {name!r}. Rename all but one.")
    if isinstance(first.dtype, pd.CategoricalDtype):
        return first.astype(object).infer_objects().rename(name)
    return first.rename(name)


def is_same_column(frame: pd.DataFrame, name: str, other: str) -> bool:
    """Whether two names are spellings that lead to the same cells."""
    return spelling_key(str(name)) == spelling_key(str(other)) and column_of(frame, name).equals(
        column_of(frame, other)
    )


def text_column(column: pd.Series) -> pd.Series:
    """A column of any type as text."""
    if isinstance(column.dtype, pd.StringDtype):
        return column.astype(TEXT)
    return column.astype(object).map(as_text, na_action="ignore").astype(TEXT)


def filled_cells(column: pd.Series, options: ParseOptions) -> pa.Array:
    """The trimmed text of a column of numbers or times, null where a cell has no value."""
    cells = pa.chunked_array(pa.array(text_column(column))).combine_chunks().cast(pa.large_string())
    cells = pc.utf8_trim(cells, PADDING)
    if not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pc.replace_substring(pc.utf8_normalize(cells, "NFKC"), "−", "-")
    worded = flags(pc.is_in(pc.ascii_lower(cells), pa.array(_NO_VALUE)))
    if worded.any():
        like = cells[int(worded.argmax())].as_py()
        options.notes.append(f"Cells of {column.name!r} like {like!r}, read as empty: {worded.sum():,}.")
    return pc.if_else(worded | flags(pc.equal(cells, "")), None, cells)


def flags(truths: pa.Array) -> Bools:
    found: Bools = truths.fill_null(False).to_numpy(zero_copy_only=False)
    return found


def matching(cells: pa.Array, pattern: str) -> Bools:
    return flags(pc.match_substring_regex(cells, f"^(?:{pattern})$"))


def first_cell(column: pd.Series, chosen: Bools) -> str:
    """The first `chosen` cell with its place. The column's index gives the row's number."""
    first = int(np.argmax(chosen))
    return f"{column.index[first]}, column {column.name!r}: {as_text(column.iloc[first])[:80]!r}"


def refuse_cells(column: pd.Series, bad: Bools, cause: str) -> None:
    """Raise for the first `bad` cell, if any."""
    if bad.any():
        others = int(bad.sum()) - 1
        more = f" {others:,} more {'row has' if others == 1 else 'rows have'} the same fault."
        raise InputError(f"Row {first_cell(column, bad)} {cause}{more if others else ''}")


def some_rows(rows: Sequence[object]) -> str:
    """The first few row numbers, in brackets."""
    return f"(row {', '.join(map(str, rows[:5]))}{', ...' if len(rows) > 5 else ''})"
