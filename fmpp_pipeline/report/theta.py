"""The section on what a model learned."""

import numpy as np
import pandas as pd

from fmpp_core.model.fitted import FittedModel
from fmpp_pipeline.report.parts import Number, Part, Plot, Row, Section, Table, Text
from fmpp_pipeline.report.plots import theta_heat_map
from fmpp_pipeline.report.theta_rows import effect, main_rows
from fmpp_pipeline.tracking.results import Evaluation

_STRONGEST = 12
_MAX_DROPPED = 500


def learned(best: Evaluation) -> Section:
    model = best.model
    assert model is not None
    theta, kept = model.theta(), np.count_nonzero(model.coef, axis=0) > 0
    chosen = model.hyperparameters
    scope = f" for {model.classes[0].name}" if chosen.links else ""
    parts: list[Part] = [
        Text(
            f"Fitted on all the data, with λ = {chosen.lam:.3g} and α = {chosen.alpha:g}{scope}, "
            f"{best.name} keeps {kept.sum():,} of its {len(kept):,} features. A positive weight (red) "
            "makes the row's value likelier. Weights come from this one fit and have no intervals. They "
            "describe association, not cause."
        )
    ]
    if model.hazards:
        parts.append(_hazards(model))
    if not model.convergence.converged:
        parts.append(Text("The solver stopped short of its tolerance.", "verdict"))
    if kept.any():
        parts += [
            _influences(model),
            _weight_by_source(model, theta[main_rows(model)]),
            _kept_by_block(model),
        ]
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


def _hazards(model: FittedModel) -> Text:
    times = "stay" if model.waits is None else "stay or a wait"
    words = (
        f"The rows for a {times} are hazards: a positive weight makes it likelier to end in that interval, "
        "once it has lasted until then."
    )
    if model.stays.is_fine:
        words += " A marker's weights are given the time to the next event."
    if left_out := int((~main_rows(model)).sum()):
        words += (
            f" Rows that place a stay within its bin, or that only sum up other hazards, are left out here: "
            f"{left_out} of {len(model.coef)}. The file theta.csv in the model's MLflow run has them all."
        )
    return Text(words, "quiet")


def _influences(model: FittedModel) -> Table:
    values, names = model.coef * main_rows(model)[:, None], model.feature_names
    stay = len(model.classes) - 1
    for place in (stay, stay + 1) if model.hazards else ():
        # A feature tends to move all of a time's hazards together, so only its strongest is listed.
        if len(block := values[model.rows_of(place)]):
            block *= np.arange(len(block))[:, None] == np.abs(block).argmax(axis=0)
    entries = np.flatnonzero(values)
    # Features that share a weight would fill the table, so one of them stands for the others.
    weights, first, counts = np.unique(values.ravel()[entries], return_index=True, return_counts=True)
    rows: list[Row] = []
    for place in np.argsort(-np.abs(weights))[:_STRONGEST]:
        row, column = divmod(int(entries[first[place]]), len(names))
        words = f"“{names[column]}” {effect(model, row, weights[place])}."
        if counts[place] > 1:
            words += f" It is one of {counts[place]} with this weight."
        rows.append([words, Number(weights[place], "weight")])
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
