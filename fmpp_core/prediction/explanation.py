"""Why a value is forecast: each feature's contribution to its score."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, csr_array, hstack

from fmpp_core.arrays import Ints
from fmpp_core.parsing.labels import UNKNOWN, exact_positions
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.prediction.tables import labels_of

INTERCEPT = "(intercept)"


def explain(context: ForecastContext) -> pd.DataFrame:
    """For each marker's top value: `id, marker, value, probability, score, feature, contribution`.

    A value's contributions add up to its score, and come largest first. In a chain, the score is that
    given the top values of the links before.
    """
    model, distribution = context.model, context.distribution()
    forecast = distribution.marginals()
    best = [marker.best(1)[:, 0] for marker in forecast]
    classes = [
        exact_positions(marker.classes.values, own.values)[top]
        for marker, own, top in zip(forecast, model.classes, best, strict=True)
    ]
    inputs = _inputs(distribution, np.column_stack(classes))
    names, tables = np.array([*model.feature_names, INTERCEPT], dtype=object), []
    weights = np.column_stack([model.coef, model.intercept])
    for place, marker in enumerate(forecast):
        rows, columns, values = inputs.row, inputs.col, classes[place][inputs.row]
        contributions = inputs.data * weights[model.rows_of(place)][values, columns]
        kept = (contributions != 0) | (columns == len(names) - 1)
        table = {
            "id": rows[kept],
            "place": place,
            "marker": marker.classes.name,
            "value": labels_of(model.classes[place], values[kept]),
            "probability": np.exp(marker.log_probabilities.max(axis=1))[rows[kept]],
            "score": np.bincount(rows, contributions)[rows[kept]],
            "feature": names[columns[kept]],
            "contribution": contributions[kept],
        }
        tables.append(pd.DataFrame(table))
    found = pd.concat(tables)
    found = found.iloc[np.lexsort((-found["contribution"].abs(), found["place"], found["id"]))]
    ids = np.array(context.log.ids, dtype=object)[found["id"]]
    return found.assign(id=ids).drop(columns="place").reset_index(drop=True)


def _inputs(distribution: PredictiveDistribution, classes: Ints) -> coo_array:
    """What Θ multiplies, given these classes and the likeliest time in the duration's; then a constant 1."""
    chain, states, blocks = distribution.model.chain, distribution.states, [distribution.matrix]
    if chain is not None:
        in_bin = (states.classes == classes[:, -1:]) & ~states.ends
        chosen = np.column_stack(
            [classes[:, :-1], np.where(in_bin, distribution.link_marginals[-1], -1).argmax(axis=1)]
        )
        for link, place in enumerate(chain.order):
            given = distribution.given(np.arange(len(chosen)), chosen)
            if place == chain.wait_place:
                given[:, -1] = np.where(given[:, -2] == UNKNOWN, UNKNOWN, _likeliest_stays(distribution))
            blocks.append(chain.matrix(link, given, distribution.current))
    return hstack([*blocks, csr_array(np.ones((len(classes), 1)))], format="coo")


def _likeliest_stays(distribution: PredictiveDistribution) -> Ints:
    return np.concatenate(
        [
            distribution.timing(rows).stay_probabilities(distribution.link_marginals[-1][rows]).argmax(axis=1)
            for rows in distribution.blocks()
        ]
    )
