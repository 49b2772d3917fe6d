"""Why a value is forecast: each feature's contribution to its score."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array

from fmpp_core.arrays import Ints
from fmpp_core.parsing.labels import UNKNOWN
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
    chosen = np.column_stack([marker.best(1) for marker in forecast])
    names, tables = np.array([*model.feature_names, INTERCEPT], dtype=object), []
    weights = np.column_stack([model.coef, model.intercept])
    for link, place in enumerate(distribution.order):
        inputs = _inputs(distribution, link, chosen)
        rows, columns, values = inputs.row, inputs.col, chosen[inputs.row, place]
        contributions = inputs.data * weights[model.rows_of(place)][values, columns]
        table = {
            "id": rows,
            "place": place,
            "marker": model.classes[place].name,
            "value": labels_of(model.classes[place], values),
            "probability": np.exp(forecast[place].log_probabilities[rows, values]),
            "score": np.bincount(rows, contributions)[rows],
            "feature": names[columns],
            "contribution": contributions,
        }
        tables.append(pd.DataFrame(table)[(contributions != 0) | (columns == len(names) - 1)])
    found = pd.concat(tables)
    found = found.iloc[np.lexsort((-found["contribution"].abs(), found["place"], found["id"]))]
    ids = np.array(context.log.ids, dtype=object)[found["id"]]
    return found.assign(id=ids).drop(columns="place").reset_index(drop=True)


def _inputs(distribution: PredictiveDistribution, link: int, chosen: Ints) -> coo_array:
    """What a link's weights multiply, given the classes `chosen`: the columns of Θ, and then a constant 1."""
    features, chain = distribution.matrix.tocoo(), distribution.model.chain
    n, constant = len(chosen), distribution.model.coef.shape[1]
    rows, columns = [features.row, np.arange(n)], [features.col, np.full(n, constant)]
    if chain is not None:
        given = chain.columns(link, chosen, distribution.current)
        rows.append(np.nonzero(given != UNKNOWN)[0])
        columns.append(features.shape[1] + chain.span(link).start + given[given != UNKNOWN])
    sizes = np.append(features.data, np.ones(sum(map(len, rows[1:]))))
    return coo_array((sizes, (np.concatenate(rows), np.concatenate(columns))), shape=(n, constant + 1))
