"""A request in CSV, read again as text: to MLflow, 007 and 7.0 are both 7, and NA is an empty cell."""

import warnings
from io import StringIO

import pandas as pd

from fmpp_core.errors import InputError

# A key of a table's `attrs`. Another package's code may have set it, so it keeps its name and meaning.
_SOURCE = "fmpp_csv"


def with_source(frame: pd.DataFrame, **source: str) -> pd.DataFrame:
    """`frame`, with a note of the CSV's `path` or `text`."""
    frame.attrs[_SOURCE] = source
    return frame


def as_sent(data: object) -> object:
    """A table that came from CSV with its cells as they were written, and anything else as it is."""
    if not isinstance(data, pd.DataFrame) or (source := data.attrs.get(_SOURCE)) is None:
        return data
    csv = source["path"] if "path" in source else StringIO(source["text"])
    try:
        # By default pandas would take the ids for an index, and move every other cell one column left.
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            return pd.read_csv(csv, dtype=object, keep_default_na=False, na_values=[""], index_col=False)
    except pd.errors.ParserWarning:
        raise InputError(
            "The CSV's rows have more cells than its header. Quote the cells that hold a comma."
        ) from None
