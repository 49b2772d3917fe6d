import numpy as np
import pytest
from scipy.stats import spearmanr

from fmpp_core import EventLog
from fmpp_core.events.association import partial_spearman, partial_tau
from fmpp_core.events.leaks import Leak, Revealed, find_leaks
from tests.leaky_logs import cases, per_case


def leaks_of(frame, markers=("activity",), **roles):
    return find_leaks(EventLog.from_frame(frame, id="case", markers=markers, time="day", **roles))


def test_tau_is_the_share_of_leave_one_out_errors_removed():
    labels, predictor = np.repeat([0, 1, 1, 0], [90, 10, 90, 10]), np.repeat([0, 1], 100)
    errors = (90 * 10 / 99 + 10 * 90 / 99) / 100
    assert partial_tau(labels, predictor, 0 * labels) == pytest.approx(1 - errors / (100 / 199))
    assert partial_tau(labels, predictor, predictor) == 0
    assert partial_tau(labels, np.arange(200), 0 * labels) == 0


def test_partial_spearman_is_spearmans_in_one_group_and_ignores_what_groups_explain():
    random = np.random.default_rng(0)
    x, noise, groups = random.normal(size=2000), random.normal(size=2000), np.arange(2000) % 5
    assert partial_spearman(x, x + noise, 0 * groups) == pytest.approx(spearmanr(x, x + noise)[0])
    assert abs(partial_spearman(x + 9 * groups, noise + 9 * groups, groups)) < 0.1


@pytest.mark.parametrize("n", [60, 3000])
@pytest.mark.parametrize(
    ("kind", "column", "revealed"),
    [
        ("categorical", lambda rows: per_case(rows, "activity", "last"), Revealed.LAST_EVENT),
        ("categorical", lambda rows: per_case(rows, "activity", "last") == "Cancel", Revealed.LAST_EVENT),
        ("text", lambda rows: "then we " + per_case(rows, "activity", "last"), Revealed.LAST_EVENT),
        ("numeric", lambda rows: per_case(rows, "day", "size"), Revealed.LENGTH),
        ("numeric", lambda rows: per_case(rows, "day", np.ptp), Revealed.LENGTH),
        ("categorical", lambda rows: per_case(rows, "day", np.ptp) > 5, Revealed.LENGTH),
    ],
)
def test_a_constant_that_tells_the_end_or_the_length_is_found(n, kind, column, revealed):
    rows = cases(n).assign(x=column)
    assert leaks_of(rows, **{kind: ["x"]}) == [Leak("x", revealed)]
    assert leaks_of(rows, covariates={kind: ["x"]}) == [Leak("x", revealed)]


@pytest.mark.parametrize(
    ("kind", "column", "revealed"),
    [
        ("categorical", lambda each: each["activity"].shift(-1), Revealed.NEXT_VALUE),
        ("categorical", lambda each: "k" + each["activity"].shift(-1), Revealed.NEXT_VALUE),
        ("numeric", lambda each: -24 * each["day"].diff(-1), Revealed.STAY),
        ("categorical", lambda each: each["day"].diff(-1) < -1, Revealed.STAY),
        ("numeric", lambda each: each["day"].transform("last") - each["day"].obj, Revealed.REMAINDER),
        ("numeric", lambda each: each.cumcount(ascending=False), Revealed.REMAINDER),
    ],
)
def test_a_covariate_from_the_future_is_found(kind, column, revealed):
    rows = cases(300)
    (leak,) = leaks_of(rows.assign(x=column(rows.groupby("case"))), covariates={kind: ["x"]})
    assert (leak.column, leak.revealed) == ("x", revealed)


def test_a_marker_that_lags_another_or_never_changes_is_no_forecast():
    rows = cases(100)
    rows["before"] = rows.groupby("case")["activity"].shift()
    assert leaks_of(rows, ["before", "activity"]) == [Leak("activity", Revealed.NEXT_VALUE, "before")]
    assert leaks_of(rows, ["activity", "priority"]) == [Leak("priority", Revealed.NEXT_VALUE, "priority")]


@pytest.mark.parametrize(("n", "seed"), [*((30, seed) for seed in range(10)), (300, 0), (3000, 0)])
def test_honest_columns_that_predict_well_are_no_leaks(n, seed):
    rows = cases(n, seed)
    own = rows.groupby("case")
    rows = rows.assign(
        so_far=own.cumcount(),
        age=rows["day"] - own["day"].transform("first"),
        before=own["activity"].shift(),
        active=~rows["activity"].isin(["Close", "Cancel", "Reject"]),
        customer=rows["case"] // 2,
    )
    covariates = {"categorical": ["team", "before", "active"], "numeric": ["so_far", "age", "estimate"]}
    assert not leaks_of(rows, categorical=["priority", "customer"], numeric=["size"], covariates=covariates)


def test_a_value_on_the_last_row_alone_is_not_known_earlier_and_so_no_leak():
    rows = cases(300)
    assert not leaks_of(
        rows.assign(x=rows["activity"].mask(rows.duplicated("case", keep="last"))), categorical=["x"]
    )
