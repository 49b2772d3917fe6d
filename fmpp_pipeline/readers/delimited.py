"""CSV and other delimited files, read as text. Nothing is converted, so `NA` and `007` are kept."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import pandas as pd
import pyarrow as pa

from fmpp_core.errors import InputError
from fmpp_core.parsing.cells import TEXT, column_of
from fmpp_core.parsing.numbers import refuse_points_that_may_group
from fmpp_core.parsing.spelling import PADDING
from fmpp_pipeline.readers import limits
from fmpp_pipeline.readers.encodings import choose_encoding, open_text
from fmpp_pipeline.readers.header import Header, find_header, rows_to_search
from fmpp_pipeline.readers.table import ReadRequest, as_frame

_SEPARATORS = ",;\t|"
_DECLARED = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
# Small batches stay in the processor's cache and out of the garbage collector's older generations.
_BATCH = 512
# Old DOS programs end a file with Ctrl-Z.
_BLANK = PADDING + "\x1a"


def read_delimited(path: Path, request: ReadRequest) -> pd.DataFrame:
    """Rows are numbered as a spreadsheet shows them. Arrow's parser cannot do that past an odd row."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_LENGTH))
    encoding = choose_encoding(path, request)
    if (layout := _layout(path, encoding, request)) is None:
        return pd.DataFrame()
    separator, header = layout
    places = request.places(header.names)
    rows: list[int] = []
    chunks: list[list[pa.Array]] = [[] for _ in places]
    with open_text(path, encoding) as stream:
        header.note_skipped_rows(list(islice(_parse(stream, separator, strict=False), header.row)), request)
        body = _body(_parse(stream, separator, strict=True), header, rows)
        while batch := list(islice(body, _BATCH)):
            for place, chunk in zip(places, chunks, strict=True):
                chunk.append(pa.array([cells[place] for cells in batch], pa.large_string()))
    columns = (pd.Series(pa.chunked_array(chunk, pa.large_string()), dtype=TEXT) for chunk in chunks)
    frame = as_frame([header.names[place] for place in places], columns, rows)
    # Semicolons are what spreadsheets write where the comma is the decimal mark.
    for name in request.numbers if separator == ";" else ():
        refuse_points_that_may_group(column_of(frame, name))
    return frame


def _parse(lines: Iterable[str], separator: str, strict: bool) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _layout(path: Path, encoding: str, request: ReadRequest) -> tuple[str, Header] | None:
    with open_text(path, encoding) as stream:
        declared = _DECLARED.fullmatch(stream.readline())
    layouts = []
    for separator in request.separator or (declared[1] if declared else _SEPARATORS):
        rows: list[list[str]] = []
        # A wrong separator can make the quotes look unclosed. With the right one, the full read says so.
        with open_text(path, encoding) as stream, suppress(csv.Error):
            for cells in islice(_parse(stream, separator, strict=False), rows_to_search(request)):
                rows.append(cells[: limits.MAX_COLUMNS + 1])
        if header := find_header(rows, request):
            layouts.append((separator, header))
    return max(layouts, key=lambda layout: layout[1].score, default=None)


def _body(parsed: Iterator[list[str]], header: Header, rows: list[int]) -> Iterator[list[str]]:
    """The rows that are not empty, whose numbers are added to `rows`."""
    width, number = len(header.names), header.row
    named = max(place for place, name in enumerate(header.names, 1) if name)
    try:
        for number, cells in enumerate(parsed, header.row + 1):
            if not (cells and cells[0].strip(_BLANK)) and not "".join(cells).strip(_BLANK):
                continue
            if len(cells) != width:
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
