"""JSON, as one document or as one value per line."""

import json
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import IO, Any

import pandas as pd

from fmpp_core.errors import InputError
from fmpp_core.parsing.spelling import PADDING
from fmpp_pipeline.readers import limits
from fmpp_pipeline.readers.encodings import choose_encoding, open_text
from fmpp_pipeline.readers.json_documents import records_of
from fmpp_pipeline.readers.json_sequences import table_of
from fmpp_pipeline.readers.table import ReadRequest

_REMEDY = "Write one JSON array of objects, or each object on a line of its own."
_PADDING = re.compile(f"[{PADDING}]*")


def read_json_file(path: Path, request: ReadRequest) -> pd.DataFrame:
    encoding = choose_encoding(path, request, long_lines=True)
    try:
        with open_text(path, encoding) as stream:
            by_line = _has_a_value_per_line(stream)
        with open_text(path, encoding) as stream:
            return table_of(_lines(stream) if by_line else _document(stream, request), request)
    except RecursionError:
        raise limits.too_deep("The JSON") from None


def _has_a_value_per_line(stream: IO[str]) -> bool:
    lines = (line.strip(PADDING) for line in iter(lambda: stream.readline(limits.MAX_LINE_LENGTH), ""))
    first = list(islice(filter(None, lines), 2))
    if not first or not first[0].startswith(("{", "[")):
        return True
    try:
        return len(first) > 1 and json.loads(first[0]) is not None
    except ValueError:
        return False


def _lines(stream: IO[str]) -> Iterator[tuple[int, Any]]:
    # `json.loads` would search each line for padding again.
    decode = json.JSONDecoder().raw_decode
    for number, line in enumerate(iter(lambda: stream.readline(limits.MAX_LINE_LENGTH + 2), ""), 1):
        if len(line) > limits.MAX_LINE_LENGTH + 1:
            raise limits.too_long(number)
        if text := line.strip(PADDING):
            try:
                value, end = decode(text)
                if end < len(text):
                    raise ValueError("Extra data")
                yield number, value
            except RecursionError:
                raise limits.too_deep(f"Row {number}") from None
            except ValueError as error:
                raise InputError(
                    f"Row {number} is not JSON ({getattr(error, 'msg', error)}). {_REMEDY}"
                ) from None


def _document(stream: IO[str], request: ReadRequest) -> Iterator[tuple[int, Any]]:
    """The records of one value, or of several in a row, as `jq` prints them."""
    text = stream.read(limits.MAX_DOCUMENT_LENGTH + 1)
    if len(text) > limits.MAX_DOCUMENT_LENGTH:
        raise InputError(
            f"The JSON document is over the limit of {limits.MAX_DOCUMENT_LENGTH:,} characters. "
            "Write each object on a line of its own, with no array around them."
        )
    values, end, decoder = [], 0, json.JSONDecoder()
    try:
        while (padding := _PADDING.match(text, end)) and padding.end() < len(text):
            value, end = decoder.raw_decode(text, padding.end())
            values.append(value)
    except json.JSONDecodeError as error:
        raise InputError(
            f"Line {error.lineno} is not JSON at character {error.colno} ({error.msg}). {_REMEDY}"
        ) from None
    except ValueError as error:
        raise InputError(f"The file is not JSON that can be read ({error}). {_REMEDY}") from None
    return enumerate(records_of(values[0], request) if len(values) == 1 else values, 1)
