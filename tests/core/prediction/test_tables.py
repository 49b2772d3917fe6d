import numpy as np
import pandas as pd
import pytest

from fmpp_core import InputError
from tests.hospital import (
    BIN_PROBABILITIES,
    MOVES,
    WARDS,
    fitted,
    just_admitted,
    patients,
    probabilities_of,
    visit_log,
    visits,
    ward_log,
)
from tests.logs import log_of

pytestmark = pytest.mark.filterwarnings("ignore:Some forecasts have less")
BINS = ("up to 2 days", "2 days to 6 days", "over 6 days")


@pytest.mark.parametrize("end", [None, "end"])
@pytest.mark.parametrize("family", ["mcp", "rich"])
def test_a_forecast_at_a_time_is_that_from_the_file_cut_at_that_time(family, end):
    frame, roles = visits(), {"end": end, "categorical": ["group"], "timezone": "Europe/Berlin"}
    model = fitted(visit_log(frame, **roles), family, lam=0.3, bins=[2, 24])
    # The time of an event, after Berlin's clocks went forward.
    now = frame["time"][frame["time"] > "2024-03-31 12:00Z"].min()
    cut = frame[frame["time"] <= now].assign(end=frame["end"].where(frame["end"] <= now))
    local = str(now.tz_convert("Europe/Berlin").tz_localize(None))
    for method in (model.predict, model.predict_joint, model.predict_duration, model.explain):
        expected = method(visit_log(cut, observed_until=now, **roles))
        for at in (now, local):
            pd.testing.assert_frame_equal(method(visit_log(frame, **roles), at=at), expected)


def test_an_event_exactly_at_the_time_is_known_and_later_sequences_are_not(model):
    log = log_of([(1, 0.1, "icu"), (1, 0.3, "general"), (1, 5.0, "home"), (2, 0.4, "icu")])
    assert model.predict_duration(log, at=0.3)[["id", "elapsed"]].to_numpy().tolist() == [["1", 0.0]]
    with pytest.raises(InputError, match="No event happened by"):
        model.predict(log, at=0)


def test_a_stay_that_has_lasted_rules_out_bins_and_moves_the_next_ward_by_bayes_rule(model):
    table = model.predict(just_admitted(), at=4.0)
    durations = model.predict_duration(just_admitted(), at=4.0).set_index("id")
    for ward, prior in BIN_PROBABILITIES.items():
        bins = prior * [0, 0.5, 1] / (prior @ [0, 0.5, 1])
        assert probabilities_of(table, ward, "duration", BINS)[0] == 0
        np.testing.assert_allclose(probabilities_of(table, ward, "duration", BINS), bins, atol=0.05)
        np.testing.assert_allclose(
            probabilities_of(table, ward, "ward", WARDS), bins @ MOVES[ward], atol=0.06
        )
        assert durations["expected"][ward] == pytest.approx(bins @ [0, 5, 9], abs=0.3)


@pytest.mark.parametrize("at", [0, 2, 6, 11.99, 500])
def test_the_expected_duration_is_more_than_has_elapsed(model, at):
    table = model.predict_duration(just_admitted(), at=at)
    assert (table["elapsed"] == at).all()
    assert (table["expected"] > at).all()


def test_durations_come_in_the_unit_of_the_log_that_is_asked_about(model):
    days, hours = (
        model.predict_duration(just_admitted(unit=unit), at=at).set_index("id")
        for unit, at in (("days", 3), ("hours", 72))
    )
    pd.testing.assert_frame_equal(hours, 24 * days)


def test_a_stay_known_to_have_ended_has_its_own_bin_and_length(model):
    log = log_of([(1, 0, 3, "icu")], ("id", "time", "end", "ward"))
    assert probabilities_of(model.predict(log, at=8), "1", "duration", BINS).tolist() == [0, 1, 0]
    assert model.predict_duration(log, at=8).iloc[0].tolist() == ["1", 3, 3, 0]


def test_an_independent_models_joint_is_the_product_of_its_marginals():
    model, log = fitted(ward_log(patients(200)), "hp"), just_admitted()
    marginal = model.predict(log, at=1).set_index(["id", "value"])["probability"]
    joint = model.predict_joint(log, top=9, at=1)
    products = [marginal[row.id, row.ward] * marginal[row.id, row.duration] for row in joint.itertuples()]
    assert len(joint) == 18
    np.testing.assert_allclose(joint["probability"], products)


@pytest.mark.parametrize("family", ["hp", "rich"])
def test_the_end_of_a_closed_sequence_is_one_combination_with_no_duration(family):
    log = ward_log(patients(200), closed=True)
    joint = fitted(log, family, lam=1.0).predict_joint(log.take([0]), top=50)
    assert joint[["rank", "ward", "duration"]].iloc[0].tolist() == [1, "(end)", ""]
    assert (len(joint), joint["probability"].sum()) == (1 + 3 * 3, pytest.approx(1))


@pytest.mark.parametrize("coverage", [0.5, 0.8, 0.9])
def test_sets_cover_held_out_events_as_often_as_their_probability_says(model, coverage):
    frame = patients(3000, seed=1)
    past = frame[frame["time"] <= 12].groupby("id").last().query("ward != 'home'")
    following = frame[frame["time"] > 12].groupby("id").first().loc[past.index]
    stays = pd.cut(following["time"] - past["time"], [0, 2, 6, 12], labels=BINS)
    sets = model.predict_set(ward_log(frame[frame["id"].isin(past.index)]), coverage, at=12)
    for marker, truth in (("ward", following["ward"]), ("duration", stays)):
        own = sets[sets["marker"] == marker]
        covered = (own["value"].to_numpy() == truth[own["id"].astype(int)].to_numpy()).sum() / len(past)
        masses = own.groupby("id")["probability"].agg(["sum", "min"])
        assert covered >= coverage
        assert covered == pytest.approx(masses["sum"].mean(), abs=0.03)
        assert (masses["sum"] - masses["min"] < coverage).all()


@pytest.mark.parametrize(
    ("method", "count"),
    [("predict", "top"), ("predict_joint", "top"), ("simulate", "steps"), ("simulate", "draws")],
)
def test_a_count_must_be_whole_but_may_be_a_float(model, method, count):
    ask, log = getattr(model, method), log_of([(1, 0.1, "icu")])
    pd.testing.assert_frame_equal(ask(log, **{count: 2.0}), ask(log, **{count: 2}))
    for wrong in (2.5, np.nan):
        with pytest.raises(InputError, match=f"`{count}` must be a whole number"):
            ask(log, **{count: wrong})


def test_an_infinite_top_gives_every_combination(model):
    assert model.predict_joint(log_of([(1, 0.1, "icu")]), np.inf)["probability"].sum() == pytest.approx(1)


def test_a_log_without_sequences_is_refused(model):
    with pytest.raises(InputError, match="the log has no sequences"):
        model.predict(log_of([(1, 0.1, "icu")]).take([]))
