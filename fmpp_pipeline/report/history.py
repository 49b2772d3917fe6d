"""The report's section on the score across retrainings."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from matplotlib.ticker import MaxNLocator

from fmpp_pipeline.report.parts import Number, Plot, Row, Section, Table, Text
from fmpp_pipeline.report.plots import BASELINE_COLOUR, MODEL_COLOUR, panels, styled, to_bytes
from fmpp_pipeline.tracking.history import Retraining
from fmpp_pipeline.tracking.results import REJECTED

_CHAMPION_COLOUR, _REJECTED_COLOUR = "#d98324", "#b3261e"
_MAX_ROWS = 10


def across_retrainings(history: Sequence[Retraining]) -> Section:
    latest = history[-1]
    rows: list[Row] = [
        [
            str(each.version),
            f"{each.trained:%Y-%m-%d %H:%M}",
            each.model,
            Number(each.log_loss, "loss"),
            Number(each.accuracy, "percent"),
            each.decision,
        ]
        for each in reversed(history[-_MAX_ROWS:])
    ]
    headings = ["Version", "Trained, UTC", "Model", "Joint log-loss", "Joint accuracy, %", "Decision"]
    decision = Text(f"Version {latest.version} is {latest.decision}. {latest.reason}")
    if len(history) == 1:
        return Section("Across retrainings", [decision, Text("The next retraining adds a plot.", "quiet")])
    return Section(
        "Across retrainings",
        [
            decision,
            Plot(_plot(history), "The joint log-loss and accuracy of each version"),
            Text(
                "Each version is scored by cross-validation on its own data. The champion at the time is "
                "scored on the examples of their comparison. A dashed line marks a change of duration bins.",
                "quiet",
            ),
            Table("retrainings", headings, rows),
        ],
    )


def _plot(history: Sequence[Retraining]) -> bytes:
    versions = np.array([each.version for each in history])
    rejected = np.array([each.decision == REJECTED for each in history])
    own = np.array([(each.log_loss, 100 * each.accuracy) for each in history]).T
    with styled():
        figure, (loss, accuracy) = panels(["Joint log-loss", "Joint accuracy, %"], height=3.1)
        for axes, scores in zip((loss, accuracy), own, strict=True):
            axes.plot(
                versions[~rejected], scores[~rejected], "o-", color=MODEL_COLOUR, ms=4, label="promoted"
            )
            if rejected.any():
                axes.plot(versions[rejected], scores[rejected], "x", color=_REJECTED_COLOUR, label="rejected")
            for before, after in pairwise(history):
                if before.bins != after.bins:
                    axes.axvline((before.version + after.version) / 2, color="black", ls="--", lw=0.8)
            axes.set_xlabel("version")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        baselines, champions = np.array(
            [(each.baseline_log_loss, each.champion_log_loss) for each in history]
        ).T
        loss.plot(versions, baselines, ".-", color=BASELINE_COLOUR, lw=1, label="best baseline")
        loss.plot(versions, champions, "D", color=_CHAMPION_COLOUR, ms=4, label="champion at the time")
        figure.legend(*loss.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
        return to_bytes(figure)
