"""CSV and other delimited files, read as text. Nothing is converted, so `NA` and `007` are kept."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Final

import pandas as pd
import pyarrow as pa

from fmpp_core.errors import InputError
from fmpp_core.parsing.cells import TEXT, column_of
from fmpp_core.parsing.numbers import refuse_points_that_may_group
from fmpp_core.parsing.spelling import PADDING, places_of
from fmpp_pipeline.readers import limits
from fmpp_pipeline.readers.encodings import choose_encoding, open_text
from fmpp_pipeline.readers.header import Header, find_header, rows_to_search
from fmpp_pipeline.readers.sql_output import ClientLines, FixedWidths, is_boxed, is_client_line
from fmpp_pipeline.readers.table import ReadRequest, as_frame

_SEPARATORS = ",;\t|"
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
# Small batches stay in the processor's cache and out of the garbage collector's older generations.
_BATCH = 512
_LONGEST_RULER = 2**16
# Old DOS programs end a file with Ctrl-Z.
_BLANK = PADDING + "\x1a"


@dataclass(frozen=True)
class _Dialect:
    separator: str
    quoted: bool = True
    widths: FixedWidths | None = None

    def parse(self, lines: Iterable[str], strict: bool) -> Iterator[list[str]]:
        if self.widths:
            return self.widths.parse(lines)
        quoting: Final = csv.QUOTE_MINIMAL if self.quoted else csv.QUOTE_NONE
        return csv.reader(
            lines, delimiter=self.separator, skipinitialspace=True, strict=strict, quoting=quoting
        )


def read_delimited(path: Path, request: ReadRequest) -> pd.DataFrame:
    """Rows are numbered as a spreadsheet shows them. Arrow's parser cannot do that past an odd row."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_LENGTH))
    encoding = choose_encoding(path, request)
    if (layout := _layout(path, encoding, request)) is None:
        return pd.DataFrame()
    dialect, header = layout
    client = ClientLines(dialect.separator)
    places = request.places(header.names)
    rows: list[int] = []
    chunks: list[list[pa.Array]] = [[] for _ in places]
    with open_text(path, encoding) as stream:
        above = _without_client_lines(islice(dialect.parse(stream, strict=False), header.row), dialect)
        header.note_skipped_rows(above, request)
        # Empty lines stand in for those read, so that the parser's row numbers are the file's.
        lines = chain([""] * header.row, stream)
        body = _body(islice(dialect.parse(lines, strict=True), header.row, None), header, client, rows)
        while batch := list(islice(body, _BATCH)):
            for place, chunk in zip(places, chunks, strict=True):
                chunk.append(pa.array([cells[place] for cells in batch], pa.large_string()))
    client.note(len(rows), request.notes)
    columns = (pd.Series(pa.chunked_array(chunk, pa.large_string()), dtype=TEXT) for chunk in chunks)
    frame = as_frame([header.names[place] for place in places], columns, rows)
    # Semicolons are what spreadsheets write where the comma is the decimal mark.
    for name in request.numbers if dialect.separator == ";" else ():
        if places_of(name, frame.columns):
            refuse_points_that_may_group(column_of(frame, name))
    return frame


def _layout(path: Path, encoding: str, request: ReadRequest) -> tuple[_Dialect, Header] | None:
    with open_text(path, encoding) as stream:
        lines = [line[:_LONGEST_RULER] for line in islice(stream, rows_to_search(request))]
    declared = _DECLARED.fullmatch(lines[0]) if lines else None
    separators = request.separator or (declared[1] if declared else _SEPARATORS)
    dialects = [_Dialect(each, quoted=each != "|" or not is_boxed(lines)) for each in separators]
    if separators in (_SEPARATORS, " ") and (widths := FixedWidths.of(lines)):
        dialects.append(_Dialect(" ", widths=widths))
    layouts = []
    for dialect in dialects:
        rows: list[list[str]] = []
        # A wrong separator can make the quotes look unclosed. With the right one, the full read says so.
        with open_text(path, encoding) as stream, suppress(csv.Error, InputError):
            for cells in islice(dialect.parse(stream, strict=False), rows_to_search(request)):
                rows.append(cells[: limits.MAX_COLUMNS + 1])
        if header := find_header(_without_client_lines(rows, dialect), request):
            # A ruler proves its columns, even where commas in the cells look like separators.
            is_ruled = dialect.widths is not None or not dialect.quoted
            layouts.append(((header.score.names_found, is_ruled, header.score), dialect, header))
    return max(layouts, key=lambda layout: layout[0])[1:] if layouts else None


def _without_client_lines(rows: Iterable[list[str]], dialect: _Dialect) -> list[list[str]]:
    return [[] if is_client_line(dialect.separator.join(cells)) else cells for cells in rows]


def _body(
    parsed: Iterator[list[str]], header: Header, client: ClientLines, rows: list[int]
) -> Iterator[list[str]]:
    """The rows that hold data, whose numbers are added to `rows`."""
    width, number = len(header.names), header.row
    named = max(place for place, name in enumerate(header.names, 1) if name)
    try:
        for number, cells in enumerate(parsed, header.row + 1):
            if not (cells and cells[0].strip(_BLANK)) and not "".join(cells).strip(_BLANK):
                continue
            fits = len(cells) == width
            # The first test is quick, and passes over nearly every row of data.
            if (not fits or not rows or not cells[-1] or cells[-1][0] in "-=") and client.takes(
                cells, fits, is_first=not rows
            ):
                continue
            if client.ruled and [cell.strip() for cell in cells] == header.names:
                continue
            if not fits:
                if len(cells) < named or "".join(cells[width:]).strip():
                    raise InputError(
                        f"Row {number} has {len(cells)} {'cell' if len(cells) == 1 else 'cells'} and the "
                        f"header, in row {header.row}, has {named}. Fix or remove the row; a cell that "
                        "holds the separator needs quotes."
                    )
                cells += [""] * (width - len(cells))
            rows.append(number)
            yield cells
    except csv.Error as error:
        raise InputError(
            f"Row {number + 1} is not valid CSV ({error}). Look for an unclosed quote."
        ) from None
