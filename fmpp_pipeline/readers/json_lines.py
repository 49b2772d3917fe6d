"""JSON Lines: one object per line. A nested key is called `outer.inner`."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from fmpp_core.errors import InputError
from fmpp_core.parsing.spelling import PADDING
from fmpp_pipeline.readers import limits
from fmpp_pipeline.readers.encodings import choose_encoding, open_text
from fmpp_pipeline.readers.table import ReadRequest, RecordCollector

_REMEDY = "Write each event as one JSON object on a line of its own."


def read_json_lines(path: Path, request: ReadRequest) -> pd.DataFrame:
    records = RecordCollector(request)
    with open_text(path, choose_encoding(path, request)) as stream:
        for number, line in enumerate(stream, 1):
            if text := line.strip(PADDING):
                records.add(number, _record(text, number))
    return records.frame()


def _record(text: str, number: int) -> dict[str, Any]:
    try:
        value = json.loads(text)
        if isinstance(value, dict):
            return _flat(value, "", 1) if text.count("{") > 1 or "[" in text else value
    except RecursionError:
        raise limits.too_deep(f"Row {number}") from None
    except ValueError as error:
        raise InputError(f"Row {number} is not JSON ({getattr(error, 'msg', error)}). {_REMEDY}") from None
    raise InputError(f"Row {number} is not a JSON object. {_REMEDY}")


def _flat(record: dict[str, Any], prefix: str, depth: int) -> dict[str, Any]:
    if depth > limits.MAX_NESTING:
        raise RecursionError
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat.update(_flat(value, f"{prefix}{key}.", depth + 1))
        else:
            flat[prefix + key] = json.dumps(value, ensure_ascii=False) if isinstance(value, list) else value
    return flat
