"""CSV that is meant to be opened in a spreadsheet."""

import csv
import re

import pandas as pd

# Spreadsheets skip leading spaces on import, and in East Asian locales they take full-width signs too.
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@＝＋－＠]")


def to_spreadsheet_csv(frame: pd.DataFrame) -> bytes:
    """Text that would be run as a formula gets a leading apostrophe. The byte-order mark says UTF-8."""
    guarded = frame.copy()
    for place, kind in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            guarded.isetitem(place, frame.iloc[:, place].map(_as_text))
    header = [_as_text(name) for name in frame.columns]
    # Text is always quoted: where the separator is a semicolon, a bare `a;=1` would be split before the sign.
    text: str = guarded.to_csv(index=False, header=header, quoting=csv.QUOTE_NONNUMERIC)
    return text.encode("utf-8-sig")


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
