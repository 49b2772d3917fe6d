"""The report's section on how the issued forecasts turned out."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fmpp_core.evaluation.intervals import Interval
from fmpp_core.evaluation.suffix_scores import COVERAGE, ERROR
from fmpp_core.evaluation.track_record import MIN_SEQUENCES, has_parted, in_words, is_half_due, latest_scores
from fmpp_pipeline.report.parts import Number, Part, Plot, Row, Section, Table, Text
from fmpp_pipeline.report.plots import BASELINE_COLOUR, MODEL_COLOUR, panels, styled, to_bytes

TITLE = "Was it right?"
_EXPECTED_COLOUR = "#d98324"
_MAX_FORECASTS = 200


def real_scores_section(scores: pd.DataFrame) -> Section:
    if scores.empty:
        words = "Each forecast is kept. Once a later export shows what happened, its scores appear here."
        return Section(TITLE, [Text(words, "quiet")])
    latest = latest_scores(scores)
    parts: list[Part] = [
        Text(in_words(row), "caution", is_literal=True) for _, row in latest[has_parted(latest)].iterrows()
    ]
    parts += [
        Plot(real_scores_plot(scores, "svg"), "The real scores of each forecast, beside the held-out ones"),
        Text(_method(scores), "quiet"),
    ]
    if len(latest):
        headings = ["Target", "Metric", "Forecast of", "Real", "The model expected", "Held out", "Sequences"]
        parts.append(Table("real_scores", headings, [_row(row) for _, row in latest.iterrows()]))
    return Section(TITLE, parts)


def real_scores_plot(scores: pd.DataFrame, format: str) -> bytes:
    """One panel per target and metric, with the forecasts in the order of their exports."""
    moments = scores.drop_duplicates("export").set_index("export")["forecast_at"].iloc[-_MAX_FORECASTS:]
    groups = [
        own
        for _, own in scores[scores["export"].isin(moments.index)].groupby(["target", "metric"], sort=False)
    ]
    labels = [each.partition(" ")[0] for each in moments]
    labels = labels if len(set(labels)) == len(labels) else list(moments)
    with styled():
        figure, each_axes = panels([own["target"].iloc[0] for own in groups], height=2.7)
        for axes, own in zip(each_axes, groups, strict=True):
            _draw(axes, moments.index.get_indexer(own["export"]), own)
            axes.set_xlim(-0.5, len(moments) - 0.5)
            axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
            axes.xaxis.set_major_formatter(
                FuncFormatter(lambda place, _: labels[int(place)] if 0 <= place < len(labels) else "")
            )
            axes.tick_params("x", labelrotation=30)
        handles = each_axes[0].get_legend_handles_labels()
        figure.legend(*handles, loc="outside lower center", ncols=4, frameon=False)
        return to_bytes(figure, format)


def _draw(axes: Axes, places: np.ndarray, scores: pd.DataFrame) -> None:
    first = scores.iloc[0]
    own = scores[["value", "low", "high", "expected", "held_out"]] * (
        100 if first["metric"] == COVERAGE else 1
    )
    due, early = own.where(is_half_due(scores)), own.mask(is_half_due(scores))
    axes.vlines(places, own["low"], own["high"], color=MODEL_COLOUR, lw=1, alpha=0.5)
    axes.plot(places, due["value"], "o-", color=MODEL_COLOUR, ms=4, label="real")
    axes.plot(places, early["value"], "o", color=MODEL_COLOUR, mfc="white", ms=4, label="real, so far")
    axes.plot(places, due["expected"], "x:", color=_EXPECTED_COLOUR, ms=4, label="the model expected")
    axes.plot(places, early["expected"], "x", color=_EXPECTED_COLOUR, ms=4)
    axes.plot(places, own["held_out"], "_--", color=BASELINE_COLOUR, ms=10, label="held out")
    axes.set_ylabel(_metric(first))
    axes.set_ylim(0, 102 if first["metric"] == COVERAGE else None)


def _metric(score: pd.Series) -> str:
    return {ERROR: f"{ERROR}, {score['unit']}", COVERAGE: "80% range held, %"}.get(
        score["metric"], score["metric"]
    )


def _row(score: pd.Series) -> Row:
    kind = {ERROR: "amount", COVERAGE: "percent"}.get(score["metric"], "loss")
    return [
        score["target"],
        _metric(score),
        score["forecast_at"],
        Number(Interval(score["value"], score["low"], score["high"]), kind),
        Number(score["expected"], kind),
        Number(score["held_out"], kind),
        Number(score["sequences"], "count"),
    ]


def _method(scores: pd.DataFrame) -> str:
    if not scores["is_censored"].iloc[-1]:
        return (
            "The log does not say when it was exported, so only the events that have come are scored. Quick "
            "ones come first, which flatters or harms a recent forecast, and so no check warns of these."
        )
    return (
        "Each point is one forecast of all the sequences that were running then. Times are cut off at the "
        "latest export, so a recent forecast has small errors. Running sequences also differ from held-out "
        "examples: more of them are in long waits. What the model expected allows for both. A range or a "
        "deadline counts once it has fallen due, and a hollow point has under half due. The table has the "
        f"latest forecast with half due and {MIN_SEQUENCES} sequences."
    )
