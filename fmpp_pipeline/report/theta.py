"""The section on what a model learned."""

import numpy as np
import pandas as pd

from fmpp_core.events.log import DURATION
from fmpp_core.model.fitted import FittedModel
from fmpp_pipeline.report.parts import Number, Part, Plot, Row, Section, Table, Text
from fmpp_pipeline.report.plots import theta_heat_map
from fmpp_pipeline.tracking.results import Evaluation

_STRONGEST = 12
_MAX_DROPPED = 500


def learned(best: Evaluation) -> Section:
    model = best.model
    assert model is not None
    theta, kept = model.theta(), np.count_nonzero(model.coef, axis=0) > 0
    chosen = model.hyperparameters
    parts: list[Part] = [
        Text(
            f"Fitted on all the data, with λ = {chosen.lam:.3g} and α = {chosen.alpha:g}, "
            f"{best.name} keeps {kept.sum():,} of its {len(kept):,} features. A positive weight (red) "
            "makes the row's value likelier. Weights come from this one fit and have no intervals. They "
            "describe association, not cause."
        )
    ]
    if not model.convergence.converged:
        parts.append(Text("The solver stopped short of its tolerance.", "verdict"))
    if kept.any():
        parts += [_influences(theta), _weight_by_source(model, theta), _kept_by_block(model)]
    parts.append(Plot(theta_heat_map(model, "svg"), "Heat map of the best model's coefficients"))
    if len(dropped := theta.columns[~kept]):
        shown = [[name] for name in dropped[:_MAX_DROPPED]]
        parts.append(
            Table(
                "features_dropped",
                ["Feature"],
                shown,
                folded=f"Features dropped ({len(shown):,} of {len(dropped):,} shown)",
            )
        )
    return Section("What the best model learned", parts)


def _influences(theta: pd.DataFrame) -> Table:
    values = theta.to_numpy()
    rows: list[Row] = []
    for place in np.argsort(-np.abs(values), axis=None)[: min(_STRONGEST, np.count_nonzero(values))]:
        row, column = np.unravel_index(place, values.shape)
        (marker, value), weight = theta.index[row], values[row, column]
        outcome = f"a stay of {value}" if marker == DURATION else f"{value} as the next {marker}"
        rows.append(
            [
                f"“{theta.columns[column]}” makes {outcome} {'likelier' if weight > 0 else 'less likely'}.",
                Number(weight, "weight"),
            ]
        )
    return Table("influences", ["The strongest influences", "Weight"], rows)


def _weight_by_source(model: FittedModel, theta: pd.DataFrame) -> Table:
    """Which marker drives which: each source's share of the weight on each marker."""
    sources = np.array([each.source for each in model.features])
    weight = theta.abs().groupby(level="marker", sort=False).sum().T.groupby(sources, sort=False).sum()
    shares = weight / weight.sum()
    rows: list[Row] = [
        [source, *(Number(share, "percent") for share in row)] for source, row in shares.iterrows()
    ]
    return Table("blocks", ["Share of the weight, %", *(f"on {name}" for name in shares.columns)], rows)


def _kept_by_block(model: FittedModel) -> Table:
    kept = pd.Series(model.coef.any(axis=0)).groupby([each.block for each in model.features], sort=False)
    rows: list[Row] = [[block, Number(len(own), "count"), Number(own.sum(), "count")] for block, own in kept]
    return Table("features_kept", ["Kind of feature", "Offered", "Kept"], rows)
