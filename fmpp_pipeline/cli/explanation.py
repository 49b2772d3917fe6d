"""What makes a sequence slower than usual, or an outcome likelier, in a few sentences."""

from collections.abc import Callable

import pandas as pd

from fmpp_core.events.log import EventLog
from fmpp_core.prediction.attribution import IDLE, OTHERS, USUAL
from fmpp_core.predictor import Predictor, model_of
from fmpp_core.task.suffixes import TIME_TO_END

_SHOWN = 3
# Smaller contributions go unmentioned: as a share of the usual time, or as a probability.
_NEGLIGIBLE = 0.001


def summarise(model: Predictor, log: EventLog, id: str, at: str | None) -> list[str]:
    """A line for the time and for each outcome, and one that names the flags for their tables."""
    if (suffix := model_of(model).suffix) is None:
        return [
            "This model was trained by an earlier release of fmpp, and needs retraining to explain times "
            "and outcomes."
        ]
    time = _about_time(model.explain(log, id, at=at, about="time"), log.unit)
    if not suffix.outcomes:
        return [time, "--time prints the whole table."]
    outcomes = model.explain(log, id, at=at, about="outcomes").groupby("target", sort=False)
    lines = [_about_outcome(str(name), table) for name, table in outcomes]
    return [time, *lines, "--time and --outcomes print the whole tables."]


def _about_time(table: pd.DataFrame, unit: str) -> str:
    until = "the end" if table["target"].iloc[0] == TIME_TO_END else "the next event"
    forecast, usual = table["forecast"].iloc[0], _usual(table)
    features = _features(
        table, ("Slower", "Faster"), _NEGLIGIBLE * usual, lambda size: f"{_rounded(size, 2)} {unit}"
    )
    return (
        f"The expected time to {until} is {_rounded(forecast, 3)} {unit}, and usually "
        f"{_rounded(usual, 3)}.{features}"
    )


def _about_outcome(name: str, table: pd.DataFrame) -> str:
    features = _features(
        table, ("Likelier", "Less likely"), _NEGLIGIBLE, lambda size: f"{100 * size:.1f} points"
    )
    return (
        f"The probability of the outcome {name!r} is {table['forecast'].iloc[0]:.1%}, and usually "
        f"{_usual(table):.1%}.{features}"
    )


def _usual(table: pd.DataFrame) -> float:
    return float(table.loc[table["feature"] == USUAL, "contribution"].sum())


def _features(
    table: pd.DataFrame, directions: tuple[str, str], negligible: float, shown: Callable[[float], str]
) -> str:
    """A sentence on the largest contributions upwards, and one on the largest downwards."""
    own = table[~table["feature"].isin([USUAL, OTHERS])].replace({"feature": {IDLE: IDLE.strip("()")}})
    text = ""
    for direction, factor, sign in zip(directions, (1, -1), "+-", strict=True):
        sizes = factor * own.set_index("feature")["contribution"]
        top = sizes[sizes > negligible].nlargest(_SHOWN)
        if named := [f"{feature} ({sign}{shown(size)})" for feature, size in top.items()]:
            text += f" {direction} because of: {'; '.join(named)}."
    return text


def _rounded(number: float, digits: int) -> str:
    return f"{float(f'{number:.{digits}g}'):,.12g}"
