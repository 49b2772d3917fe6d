"""Whether the forecasts that were issued have turned out clearly worse than they should."""

import pandas as pd

from fmpp_core.evaluation.suffix_scores import COVERAGE, ERROR
from fmpp_core.parsing.units import approximately
from fmpp_core.task.suffixes import TIME_TO_END, TIME_TO_NEXT

MIN_SEQUENCES = 30
_NAMES = {TIME_TO_NEXT: "the next event", TIME_TO_END: "the end"}
# A difference must be beyond noise and this large, or a big log would warn every night.
_MAX_SHORTFALL, _MAX_RATIO = 0.05, 1.25
# A Brier score near zero is many times another by a single surprise.
_MIN_BRIER_EXCESS = 0.01


def latest_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """For each target and metric, the newest forecast of which half has fallen due; or else the oldest.

    `scores` has the columns of `verify` for forecasts from the oldest on, and those of too few are left out.
    """
    enough = scores[scores["sequences"] >= MIN_SEQUENCES]
    keys = ["target", "metric"]
    due = enough[is_half_due(enough)].drop_duplicates(keys, keep="last")
    return pd.concat([due, enough.drop_duplicates(keys)]).drop_duplicates(keys)


def is_half_due(scores: pd.DataFrame) -> pd.Series:
    return scores["share_due"] >= 0.5


def has_parted(scores: pd.DataFrame) -> pd.Series:
    """Whether each score is clearly worse than it should be. `scores` also has the column `held_out`.

    Running sequences are often in long waits, and times are cut off at the latest export. So an error is
    judged by what the model expected on them. A range should hold as often as ever, for any sequence.
    """
    too_narrow = scores["high"] < scores[["held_out", "expected"]].min(axis=1) - _MAX_SHORTFALL
    limit = _MAX_RATIO * scores["expected"] + _MIN_BRIER_EXCESS * (scores["metric"] != ERROR)
    return too_narrow.where(scores["metric"] == COVERAGE, scores["low"] > limit) & scores["is_censored"]


def in_words(score: pd.Series) -> str:
    """One score beside the two that it is compared with. It also has `unit` and `forecast_at`."""

    def shown(value: float) -> str:
        if score["metric"] == ERROR:
            return approximately(value, score["unit"])
        return f"{value:.0%}" if score["metric"] == COVERAGE else f"{value:.3f}"

    own, what = shown(score["value"]), _NAMES.get(score["target"], f"the {score['target']}")
    said = {ERROR: f"{what} was off by {own} on average", COVERAGE: f"the 80% range of {what} held for {own}"}
    others = [f"the model expected {shown(score['expected'])}"]
    others += [f"held out, {shown(score['held_out'])}"] if pd.notna(score["held_out"]) else []
    return (
        f"In the forecast of {score['forecast_at']}, "
        f"{said.get(score['metric'], f'the Brier score of {what} was {own}')} ({'; '.join(others)})."
    )
