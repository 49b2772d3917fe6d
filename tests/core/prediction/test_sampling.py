import numpy as np
import pytest

from tests.hospital import WARDS, fitted, just_admitted, patients, stay, ward_log


def true_counts(frame, now, horizon, draws):
    """(draws, wards): the generating process, carried on from each patient's stay so far."""
    random, counts = np.random.default_rng(0), np.zeros((draws, len(WARDS)))
    for draw in range(draws):
        for time, ward in frame.groupby("id").last().itertuples(index=False):
            while ward != "home":
                length, following = stay(ward, random, longer_than=now - time)
                if (time := time + length) > now + horizon:
                    break
                ward = following
            counts[draw, WARDS.index(ward)] += 1
    return counts


@pytest.mark.parametrize("horizon", [3.0, 10.0])
def test_expected_counts_and_their_interval_are_those_of_the_generating_process(model, horizon):
    frame = patients(200, seed=2, until=12)
    truth = true_counts(frame, 12, horizon, draws=200)
    table = model.expected_counts(ward_log(frame), horizon, draws=200, at=12).set_index("value")
    table = table.loc[list(WARDS)]
    inside = ((truth >= table["low"].to_numpy()) & (truth <= table["high"].to_numpy())).mean(axis=0)
    np.testing.assert_allclose(table["expected"], truth.mean(axis=0), atol=4)
    np.testing.assert_allclose(table["high"] - table["low"], 2 * 1.96 * truth.std(axis=0), rtol=0.25)
    assert inside.min() > 0.88


def test_at_horizon_zero_everyone_is_where_they_are(model):
    frame = patients(50, seed=3, until=12)
    table = model.expected_counts(ward_log(frame), 0, draws=5, at=12).set_index("value")
    for column in ("expected", "low", "high"):
        assert table[column].to_dict() == frame.groupby("id")["ward"].last().value_counts().to_dict()


def test_with_whole_days_nobody_moves_at_horizon_zero():
    frame = patients(300).round({"time": 0})
    table = fitted(ward_log(frame)).expected_counts(ward_log(frame), 0, draws=5, at=12)
    now = frame[frame["time"] <= 12].groupby("id")["ward"].last()
    assert table.set_index("value")["expected"].to_dict() == now.value_counts().to_dict()


def test_a_seed_fixes_the_futures(model):
    one, same, other = (model.simulate(just_admitted(), draws=10, seed=seed) for seed in (1, 1, 2))
    assert one.equals(same)
    assert not one.equals(other)


def test_futures_run_on_from_the_time_of_the_forecast_and_stop_at_an_absorbing_state(model):
    table = model.simulate(just_admitted(), steps=4, draws=50, at=5)
    futures = table.groupby(["id", "simulation"])
    assert len(futures) == 100
    assert (table["time"] > 5).all()
    for _, own in futures:
        assert own["step"].tolist() == list(range(1, len(own) + 1))
        assert own["time"].is_monotonic_increasing
        assert "home" not in own["ward"].tolist()[:-1]
        assert len(own) == 4 or own["ward"].iloc[-1] == "home"


def test_sequences_in_an_absorbing_state_have_no_future(model):
    log = ward_log(patients(5))
    assert model.simulate(log).empty
    assert model.expected_counts(log, 9.0).to_numpy().tolist() == [["ward", "home", 5, 5, 5]]


@pytest.mark.parametrize("family", ["hp", "rich"])
def test_in_a_closed_log_every_sequence_ends_at_last(family):
    model = fitted(ward_log(patients(300), closed=True), family, lam=1.0)
    table = model.simulate(just_admitted(), steps=60, draws=10)
    assert table.groupby(["id", "simulation"])["ward"].last().tolist() == ["(end)"] * 20
    assert (table["ward"] == "(end)").sum() == 20
    counts = model.expected_counts(just_admitted(), 1000.0, draws=10)
    assert counts.to_numpy().tolist() == [["ward", "(end)", 2, 2, 2]]


def test_a_model_that_saw_no_stay_end_draws_the_lengths_that_it_expects():
    frame = patients(20).assign(days=np.nan)
    model, now = fitted(ward_log(frame, duration="days"), "hp"), just_admitted()
    # With nothing to go on, lengths lie evenly from the last edge, 6, to twice that plus a time scale of 1.
    assert model.predict_duration(now)["expected"].tolist() == pytest.approx([9.5, 9.5])
    times = model.simulate(now, steps=1, draws=200)["time"]
    assert times.between(6, 13).all()
    assert times.mean() == pytest.approx(9.5, abs=0.4)
