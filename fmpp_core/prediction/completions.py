"""The probability of being finished by each of several times, for each sequence."""

import numpy as np

from fmpp_core.arrays import Floats
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.suffix_tables import end_of, suffix_blocks


def finished_by(context: ForecastContext, horizons: Floats) -> Floats:
    """(sequences, horizons). `horizons` count from the forecast, in the caller's unit.

    They are the same for all, or have a row for each sequence. The sum over the sequences is the expected
    number of completions. At a horizon of zero, the probability is that of being over already, which only a
    sequence that can end without an event has.
    """
    end_of(context.model)
    limits = np.nan_to_num(context.elapsed)[:, None] + horizons / context.to_unit
    unfinished = [
        np.column_stack([part.unfinished(each) for each in limits[rows].T])
        for rows, part in suffix_blocks(context)
    ]
    return 1 - np.vstack(unfinished)
