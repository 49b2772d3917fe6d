"""When real scores count as having parted from what they should be."""

import numpy as np
import pandas as pd
import pytest

from fmpp_core.evaluation.track_record import has_parted, in_words, latest_scores


def score(metric, low, high, expected, held_out, **more):
    own = {"target": "time to end", "metric": metric, "value": (low + high) / 2, "low": low, "high": high}
    others = {"expected": expected, "held_out": held_out, "is_censored": True, "unit": "days"}
    return own | others | {"sequences": 100, "share_due": 1.0, "forecast_at": "2024-05-01"} | more


@pytest.mark.parametrize(
    ("row", "parted"),
    [
        (score("coverage", 0.55, 0.70, 0.8, 0.79), True),
        (score("coverage", 0.55, 0.70, 0.8, np.nan), True),
        (score("coverage", 0.55, 0.76, 0.8, 0.8), False),
        (score("coverage", 0.55, 0.70, 0.8, 0.72), False),
        (score("coverage", 0.55, 0.70, 0.8, 0.8, is_censored=False), False),
        (score("absolute error", 5.1, 7, 4, 9), True),
        (score("absolute error", 4.9, 7, 4, 2), False),
        (score("absolute error", np.nan, np.nan, 4, 2), False),
        (score("Brier score", 0.2, 0.3, 0.1, 0.1), True),
        (score("Brier score", 0.005, 0.03, 0.001, 0.001), False),
    ],
)
def test_only_a_clear_and_large_difference_counts(row, parted):
    assert has_parted(pd.DataFrame([row])).item() == parted


def test_the_latest_forecast_that_is_half_due_and_large_enough_is_judged():
    changes = [{}, {"forecast_at": "this"}, {"sequences": 29}, {"share_due": 0.4}]
    scores = pd.DataFrame([score("coverage", 0.7, 0.9, 0.8, 0.8, **each) for each in changes])
    assert latest_scores(scores)["forecast_at"].tolist() == ["this"]
    assert latest_scores(scores.assign(share_due=0.1)).index.tolist() == [0]


def test_a_score_in_words():
    assert in_words(pd.Series(score("absolute error", 5, 7, 0.5, 4))) == (
        "In the forecast of 2024-05-01, the end was off by 6 days on average (the model expected 12 hours; "
        "held out, 4 days)."
    )
