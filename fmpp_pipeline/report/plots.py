"""Plots as PNG or SVG. Labels are users' text, so none is read as mathematics or markup."""

import base64
import io
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fmpp_core.evaluation.diagnostics import Calibration
from fmpp_core.evaluation.intervals import Interval
from fmpp_core.model.fitted import FittedModel
from fmpp_pipeline.report.theta_rows import main_rows

_STYLE: Any = {
    "text.parse_math": False,
    # The browser draws the text, so it has the fonts for any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "fmpp",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
MODEL_COLOUR, BASELINE_COLOUR = "#1f5fa8", "#7a7f87"
_MAX_ROWS, _MAX_COLUMNS, _LONGEST_LABEL = 75, 60, 46
_MAX_WAIT_ROWS = 6


def theta_heat_map(model: FittedModel, format: str) -> bytes:
    """Θ's strongest rows and columns, in their own order, in blocks: from each marker to each marker."""
    theta = model.theta()
    values = theta.to_numpy() * main_rows(model)[:, None]
    if not values.any():
        values = theta.to_numpy().copy()
    waits = values[model.rows_of(len(model.classes))]
    waits[np.argsort(-np.linalg.norm(waits, axis=1), kind="stable")[_MAX_WAIT_ROWS:]] = 0
    columns = _strongest(np.linalg.norm(values, axis=0), _MAX_COLUMNS)
    rows = _strongest(np.linalg.norm(values[:, columns], axis=1), _MAX_ROWS)
    with styled():
        if not len(columns):
            figure = Figure(figsize=(6, 0.6))
            figure.text(0.5, 0.5, "Θ is all zeros: no feature was selected.", ha="center", va="center")
            return to_bytes(figure, format)
        shown = theta.iloc[rows, columns]
        limit = np.abs(shown.to_numpy()).max()
        figure = Figure(figsize=(max(0.17 * len(columns), 2.5), max(0.17 * len(rows), 1.5)))
        axes = figure.add_axes((0, 0, 1, 1))
        image = axes.imshow(
            shown, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest"
        )
        axes.set_xticks(range(len(columns)), [short(name) for name in shown.columns], rotation=90, size=8)
        axes.set_yticks(
            range(len(rows)), [short(f"{marker}: {value}") for marker, value in shown.index], size=8
        )
        markers = shown.index.get_level_values(0).to_numpy()
        for row in np.flatnonzero(markers[1:] != markers[:-1]):
            axes.axhline(row + 0.5, color="black", linewidth=0.8)
        sources = np.array([each.source for each in model.features], dtype=object)[columns]
        for column in np.flatnonzero(sources[1:] != sources[:-1]):
            axes.axvline(column + 0.5, color="black", linewidth=0.8)
        kept = int(model.coef.any(axis=0).sum())
        axes.set_title(
            f"Showing {len(columns)} of the {kept} features kept, and {len(rows)} of {len(theta)} rows",
            size=9,
            y=1,
        )
        width, height = figure.get_size_inches()
        bar = figure.add_axes((1 + 0.15 / width, 1 - 1.5 / height, 0.12 / width, 1.5 / height))
        figure.colorbar(image, cax=bar, label="weight")
        return to_bytes(figure, format)


def accuracy_plot(
    names: Sequence[str], accuracy: Mapping[str, Sequence[Interval]], baselines: Collection[str]
) -> bytes:
    """One panel per marker: each model's accuracy with its interval."""
    with styled():
        figure, each_axes = panels(names, height=0.8 + 0.22 * len(accuracy), sharey=True)
        colours = [BASELINE_COLOUR if model in baselines else MODEL_COLOUR for model in accuracy]
        for column, axes in enumerate(each_axes):
            mean, low, high = percent([each[column] for each in accuracy.values()])
            axes.hlines(range(len(mean)), low, high, colors=colours)
            axes.scatter(mean, range(len(mean)), c=colours, s=18)
            axes.set(xlabel="accuracy, %", ylim=(len(mean) - 0.5, -0.5))
            axes.set_yticks(range(len(mean)), list(accuracy))
        return to_bytes(figure)


def calibration_plot(curves: Mapping[str, Calibration], xlabel: str, ylabel: str) -> bytes:
    with styled():
        figure, each_axes = panels(list(curves), height=3.1, sharey=True)
        for axes, found in zip(each_axes, curves.values(), strict=True):
            mean, low, high = percent(found.accuracy)
            axes.plot([0, 100], [0, 100], "--", color=BASELINE_COLOUR, linewidth=1)
            axes.vlines(100 * found.confidence, low, high, color=MODEL_COLOUR, linewidth=1)
            axes.plot(100 * found.confidence, mean, "o-", color=MODEL_COLOUR, markersize=4)
            axes.set(xlabel=xlabel, xlim=(0, 100), ylim=(-2, 102))
        each_axes[0].set_ylabel(ylabel)
        return to_bytes(figure)


def panels(titles: Sequence[str], height: float, sharey: bool = False) -> tuple[Figure, list[Axes]]:
    """A page-wide figure with one panel per title, at most four across."""
    across = min(len(titles), 4)
    down = -(-len(titles) // across)
    figure = Figure(figsize=(min(10, 1.5 + 3.4 * across), down * height), layout="constrained")
    grid = list(figure.subplots(down, across, sharey=sharey, squeeze=False).ravel())
    for title, axes in zip(titles, grid, strict=False):
        axes.set_title(short(title, 28))
        axes.grid(color="#e9ebee")
        axes.set_axisbelow(True)
    for axes in grid[len(titles) :]:
        axes.set_visible(False)
    return figure, grid[: len(titles)]


def percent(found: Sequence[Interval]) -> np.ndarray:
    """Rows of means, lows and highs."""
    return 100 * np.array([(each.mean, each.low, each.high) for each in found]).reshape(-1, 3).T


def data_uri(image: bytes, media_type: str) -> str:
    return f"data:image/{media_type};base64,{base64.b64encode(image).decode()}"


def as_markdown(png: bytes) -> str:
    return f"![plot]({data_uri(png, 'png')})"


@contextmanager
def styled() -> Iterator[None]:
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def to_bytes(figure: Figure, format: str = "svg") -> bytes:
    buffer = io.BytesIO()
    metadata = {"Date": None, "Creator": None} if format == "svg" else None
    figure.savefig(buffer, format=format, dpi=100, bbox_inches="tight", metadata=metadata)
    return buffer.getvalue()


def _strongest(strength: np.ndarray, most: int) -> np.ndarray:
    order = np.argsort(-strength, kind="stable")[:most]
    return np.sort(order[strength[order] > 0])


def short(label: str, longest: int = _LONGEST_LABEL) -> str:
    """One line that XML can hold. The middle is cut, since labels differ most at their ends."""
    text = "".join(letter if letter.isprintable() else " " for letter in label)
    return text if len(text) <= longest else f"{text[: longest // 3]}…{text[longest // 3 - longest + 1 :]}"
