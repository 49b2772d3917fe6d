"""A forecast's dates as text, for CSV and JSON."""

import pandas as pd


def with_dates_as_text(table: pd.DataFrame) -> pd.DataFrame:
    """To the second, with the zone's offset if there is one, so that `at` reads them back. NaT is None."""
    written = table.copy()
    for place, kind in enumerate(table.dtypes):
        if pd.api.types.is_datetime64_any_dtype(kind):
            texts = [
                None if pd.isna(each) else each.isoformat(sep=" ", timespec="seconds")
                for each in table.iloc[:, place]
            ]
            written.isetitem(place, pd.Series(texts, index=table.index, dtype=object))
    return written
