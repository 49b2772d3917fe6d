"""Reading a list of cells as times."""

import numpy as np
import pandas as pd

from fmpp_core.parsing.cells import ParseOptions
from fmpp_core.parsing.times import read_times


def read(*columns, **settings):
    """Each column as a list with None for the unknown and UTC text for dates, and then the notes."""
    options = ParseOptions(**settings)
    series = [pd.Series(cells, name=name) for name, cells in zip(("t", "end"), columns, strict=False)]
    found = []
    for times in read_times(series, options):
        values = times.ticks
        if times.are_dates:
            values = [str(each).replace("T", " ") for each in values.astype("M8[us]").astype("M8[s]")]
        found.append(np.where(times.known, np.array(values, dtype=object), None).tolist())
    return *found, options.notes
