"""Which rows of Θ are worth showing, and what a weight in each of them means."""

import numpy as np

from fmpp_core.arrays import Bools
from fmpp_core.model.chain import EMPTY
from fmpp_core.model.fitted import AT_STAY_END, FittedModel


def main_rows(model: FittedModel) -> Bools:
    """All but the many hazards within a bin, and the rows that only sum up other hazards."""
    is_main, stay = np.ones(len(model.coef), dtype=bool), len(model.classes) - 1
    if model.hazards:
        is_main[model.rows_of(stay)] = False
        is_main[model.stay_rows] = True
        is_main[model.rows_of(stay + 2)] = False
        grid = model.waits or model.stays
        if model.end_class is not None and grid.can_end and not grid.has_end:
            is_main[model.end_class] = False
    return is_main


def effect(model: FittedModel, row: int, weight: float) -> str:
    """What a feature with this weight does, as the rest of a sentence that begins with the feature."""
    place, value = [(place, value) for place, own in enumerate(model.theta_rows) for value in own.values][row]
    marker, stay = model.theta_rows[place].name, len(model.classes) - 1
    likelier = "likelier" if weight > 0 else "less likely"
    if row == model.end_class:
        return f"makes the end of the sequence {likelier}"
    if place < stay:
        outcome = (
            f"an empty {marker} in the next event" if value == EMPTY else f"{value} as the next {marker}"
        )
        return f"makes {outcome} {likelier}"
    if not model.hazards:
        return f"makes a stay of {value} {likelier}"
    if place == stay + 1 and value == AT_STAY_END:
        return f"makes the next event {likelier} to come just as the stay ends"
    time = "wait" if place == stay + 1 else "stay"
    return f"makes a {time} of {value} {likelier}, compared with a longer one"
