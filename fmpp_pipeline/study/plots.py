"""The study's plots, as SVG."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fmpp_core.arrays import Floats
from fmpp_core.evaluation.joint import TOP
from fmpp_core.evaluation.scores import Scores
from fmpp_pipeline.report.plots import panels, percent, short, styled, to_bytes


def top_k_plot(models: Mapping[str, Scores]) -> bytes:
    """The first model is drawn with its interval."""
    tops = range(1, TOP + 1)
    with styled():
        figure, each_axes = panels(next(iter(models.values())).names, height=3)
        for order, (name, scores) in enumerate(models.items()):
            found = [scores.intervals(scores.hits(top)) for top in tops]
            for column, axes in enumerate(each_axes):
                mean, low, high = percent([each[column] for each in found])
                axes.plot(tops, mean, "o-", markersize=3, linewidth=1 if order else 2, label=name)
                if not order:
                    axes.fill_between(tops, low, high, alpha=0.15)
                axes.set(xlabel="K", xticks=tops)
        each_axes[0].set_ylabel("the truth is in the top K, %")
        figure.legend(
            *each_axes[0].get_legend_handles_labels(),
            loc="outside lower center",
            ncols=len(models),
            frameon=False,
        )
        return to_bytes(figure)


def convergence_plot(histories: Mapping[str, Floats]) -> bytes:
    """Excess over the best lower bound that either solver certified, so the curves are upper bounds."""
    bound = max((history[:, 2] - history[:, 3]).max() for history in histories.values())
    with styled():
        figure, each_axes = panels(["By iteration", "By time"], height=3.2, sharey=True)
        for column, (axes, label) in enumerate(zip(each_axes, ("iteration", "seconds"), strict=True)):
            for name, history in histories.items():
                excess = np.maximum((history[:, 2] - bound) / max(bound, 1e-12), 1e-12)
                axes.semilogy(history[:, column], excess, ".-", label=name)
            axes.set_xlabel(label)
            # By default a log axis writes its ticks in mathtext, which these plots turn off.
            axes.yaxis.set_major_formatter("{x:.0e}")
            axes.yaxis.set_minor_formatter("")
        each_axes[0].set_ylabel("relative excess over the minimum")
        each_axes[1].legend(frameon=False)
        return to_bytes(figure)


def confusion_plot(marker: str, counts: pd.DataFrame) -> bytes:
    shares = 100 * counts.to_numpy() / np.maximum(counts.to_numpy().sum(axis=1, keepdims=True), 1)
    side, labels = max(0.26 * len(counts), 1.6), [short(name, 32) for name in counts.index]
    with styled():
        figure = Figure(figsize=(side, side))
        axes = figure.add_axes((0, 0, 1, 1))
        axes.imshow(shares, cmap="Blues", vmin=0, vmax=100, interpolation="nearest")
        for row, column in np.argwhere(shares >= 4.5):
            share = shares[row, column]
            axes.text(
                column,
                row,
                f"{share:.0f}",
                ha="center",
                va="center",
                size=7,
                color="white" if share > 55 else "black",
            )
        totals = [f"{label} ({total:,})" for label, total in zip(labels, counts.sum(axis=1), strict=True)]
        axes.set_yticks(range(len(counts)), totals, size=8)
        axes.set_xticks(range(len(counts)), labels, rotation=45, ha="right", rotation_mode="anchor", size=8)
        axes.set(title=short(marker), xlabel="first choice", ylabel="truth (examples)")
        return to_bytes(figure)
