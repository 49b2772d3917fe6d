from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmpp_core import EventLog, FactorialPointProcess
from fmpp_core.features.encoder import Encoder
from fmpp_core.features.rich import rich_columns
from fmpp_core.features.table import FeatureTable
from fmpp_core.task.durations import DurationBins
from fmpp_core.task.examples import Task
from tests.hospital import fitted, visit_log, visits, ward_log
from tests.logs import log_of

HOURS = DurationBins((2.0, 24.0), "hours")


def columns_at(task, event):
    found = rich_columns(task, np.array([event]))
    return {name: size for name, size in zip(found.names, found.matrix.toarray()[0], strict=True) if size}


def test_the_columns_of_a_worked_example():
    rows = [(1, "2024-01-01 08:00", "a"), (1, "2024-01-01 09:00", "b"), (1, "2024-01-01 13:00", "a")]
    log = log_of([*rows, (1, "2024-01-05 00:00", "c")], unit="hours", timezone="Asia/Tokyo")
    short, middle = "duration = up to 2 hours", "duration = 2 hours to 24 hours"
    # In time scales of 4 hours, the events are 1.25, 1 and 0 old, and the stays ended 1 and 0 ago.
    ages = {"ward = a": [1.25, 0], "ward = b": [1], short: [1], middle: [0]}
    expected = {
        f"{word} {name}": np.log2(1 + np.exp(-np.array(own) / width).sum())
        for word, width in (("very recent", 1 / 16), ("recent", 1), ("older", 16))
        for name, own in ages.items()
        if not (word == "very recent" and min(own) > 0)
    }
    ones = [
        *(f"ever {name}" for name in ages),
        "at this instant ward = a",
        f"at this instant {middle}",
        "previous ward = b",
        "second previous ward = a",
        "last stay = 2 hours to 24 hours",
        "time elapsed = about 5.6 hours",
        "last gap = about 5.6 hours",
        "events so far = about 3",
        "current ward = a & previous ward = b",
        "current ward = a & previous ward = b & second previous ward = a",
        "current ward = a & last stay = 2 hours to 24 hours",
        "hour = 13",
        "weekday = Monday",
        "weekday = Monday & hours = 12 to 17",
        "current ward = a & time elapsed = about 5.6 hours",
        "current ward = a & last gap = about 7.8 hours",
        "current ward = a & its visit = about 2",
        "current ward = a & hour = 13",
        "current ward = a & weekday = Monday",
    ]
    expected |= dict.fromkeys(ones, 1.0) | {
        "log count of ward = a": np.log(2),
        "log time elapsed": np.log(2.25),
        "log events so far": np.log(3),
    }
    assert columns_at(Task(log, HOURS, 4.0), 2) == pytest.approx(expected)


def test_a_covariate_is_paired_with_the_current_value_and_with_its_own_past():
    frame = pd.DataFrame({"id": [1, 2, 2, 2, 2, 2], "time": range(6), "ward": "a", "nurse": [*"YXXYX", ""]})
    log = EventLog.from_frame(
        frame, id="id", time="time", markers=["ward"], covariates={"categorical": ["nurse"]}
    )
    found = [
        {
            name.removeprefix("current ward = a & nurse = ")
            for name in columns_at(Task(log, HOURS, 4.0), event)
            if "& nurse" in name
        }
        for event in range(1, 6)
    ]
    assert found == [
        {"X"},
        {"X", "(as before)"},
        {"Y", "(new to the sequence)"},
        {"X", "(back again)"},
        set(),
    ]


def test_a_covariate_whose_effect_depends_on_the_current_value_is_learned_in_any_spelling():
    random = np.random.default_rng(0)
    ward, shift = random.choice(["a", "b"], 600), random.choice(["day", "night"], 600)
    first = pd.DataFrame({"id": range(600), "time": 0, "ward": ward, "shift": shift})
    second = first.assign(time=1, ward=np.where((ward == "a") == (shift == "day"), "x", "y"))
    roles = {"id": "id", "time": "time", "markers": ["ward"], "covariates": {"categorical": ["shift"]}}
    model = FactorialPointProcess(n_jobs=1).fit(EventLog.from_frame(pd.concat([first, second]), **roles))
    table = model.predict(EventLog.from_frame(first.assign(shift=first["shift"].str.upper()), **roles), top=1)
    assert table.loc[table["marker"] == "ward", "value"].tolist() == second["ward"].tolist()


@pytest.fixture(scope="module")
def encoder():
    task = Task(visit_log(visits(), end="end"), HOURS, 5.0)
    return Encoder.fit(task, FeatureTable.build(task, "rich"), np.arange(len(task.events)), 1.0)[0]


@given(st.integers(0, 10**6), st.integers(0, 4), st.integers(0, 4), st.sampled_from([None, "end"]))
def test_no_column_depends_on_later_events_or_on_stays_still_going_on(encoder, seed, event, n_later, end):
    frame = visits(1, seed)
    now, past, later = frame["time"][event], frame[: event + 1].copy(), visits(1, seed + 1)[:n_later].copy()
    later[["time", "end"]] += now - visits(1, seed + 1)["time"][0]
    past.loc[past["end"] > now, "end"] += pd.Timedelta(hours=seed % 50)
    past.loc[event, "end"] = now + pd.Timedelta(hours=seed % 3 * 20)

    def seen(events):
        task = Task(visit_log(events, end=end), HOURS, 5.0)
        table = FeatureTable.build(task, "rich", events=np.arange(len(events)))
        return columns_at(task, event), encoder.transform(task, table, np.array([event])).toarray()

    (named, encoded), (named_again, encoded_again) = seen(frame), seen(pd.concat([past, later]))
    assert named == pytest.approx(named_again)
    np.testing.assert_allclose(encoded, encoded_again)
    assert encoded[0, encoder.names.index("pulse")] != 0
    assert any(name.startswith("weekday") for name in named)


def test_a_covariate_of_the_current_event_is_used():
    frame = visits(100)
    frame["ward"] = np.where(frame["note"].shift() == "calm", "a", "b")
    best = fitted(visit_log(frame), lam=1.0).predict(visit_log(frame), top=1).query("marker == 'ward'")
    assert list(best["value"] == "a") == list(frame.groupby("id")["note"].last() == "calm")


def degenerate(kind):
    random, n = np.random.default_rng(0), {"two events": 2, "700 values": 1600}.get(kind, 120)
    frame = pd.DataFrame({"id": np.arange(n) // 4, "time": np.cumsum(random.random(n))})
    frame = frame.assign(ward=random.choice(list("abc"), n), team=random.choice(list("xy"), n))
    changes = {
        "one value": {"ward": "a"},
        "empty marker": {"team": ""},
        "empty first marker": {"ward": ""},
        "equal durations": {"time": np.arange(n)},
        "no time passes": {"time": 0},
        "700 values": {"team": [f"t{each % 700}" for each in random.permutation(n)]},
    }
    return frame.assign(**changes.get(kind, {})), ["ward"] if kind == "one marker" else ["ward", "team"]


KINDS = ["one marker", "one value", "empty marker", "empty first marker", "equal durations", "no time passes"]


@pytest.mark.filterwarnings("ignore:Some forecasts have less", "ignore:Simulated futures stopped")
@pytest.mark.parametrize(
    ("kind", "ending"),
    [(kind, ending) for kind in [*KINDS, "two events"] for ending in ("plain", "closed", "censored")]
    + [("700 values", "plain")],
)
def test_a_degenerate_log_gets_every_kind_of_forecast(kind, ending):
    frame, markers = degenerate(kind)
    now = frame["time"].max() + 0.5
    log = ward_log(
        frame,
        markers=markers,
        closed=ending == "closed",
        observed_until=now if ending == "censored" else None,
    )
    model = FactorialPointProcess(lam=None if len(frame) == 2 else 4.0, n_jobs=1).fit(log)
    log = log.take([log.n_sequences - 1])
    totals = model.predict(log, top=1000).groupby("marker")["probability"].sum()
    np.testing.assert_allclose(totals, np.ones(len(markers) + 1))
    assert 0 < model.predict_joint(log, at=now)["probability"].sum() <= 1 + 1e-9
    assert (model.predict_duration(log, at=now)["remaining"] > 0).all()
    assert np.isfinite(model.explain(log)["contribution"]).all()
    assert np.isfinite(model.simulate(log, 2)["time"]).all()
    counts = model.expected_counts(log, 0.0 if kind == "no time passes" else 1.0, draws=3, at=now)
    np.testing.assert_allclose(counts.groupby("marker")["expected"].sum(), np.ones(len(markers)))


def test_a_columns_source_does_not_depend_on_what_markers_are_called():
    frame = visits().rename(columns={"ward": "gap", "team": "next gap"})
    task = Task(ward_log(frame, markers=["gap", "next gap"], unit="hours"), HOURS, 5.0)
    encoder, _ = Encoder.fit(task, FeatureTable.build(task, "rich"), np.arange(len(task.events)), 1.0)
    sources = {each.name: each.source for each in encoder.features}
    expected = {
        "last gap = none": "the clock",
        "ever next gap = x": "history of next gap",
        "current gap = a & previous gap = b": "history of gap",
        "last stay = up to 2 hours": "history of duration",
        "current gap = a & current next gap = x": "pairs of markers",
        "current gap = a & last stay = up to 2 hours": "pairs of markers",
    }
    assert {name: sources[name] for name in expected} == expected
    blocks = {each.name: each.block for each in encoder.features}
    assert [blocks[name] for name in list(expected)[:4]] == ["clock", "values seen", "pairs", "last events"]


def test_an_encoder_saved_without_sources_still_has_one_per_column(encoder):
    assert len(replace(encoder, extra_sources=(), extra_blocks=()).features) == len(encoder.scales)


def test_the_first_events_covariate_is_remembered():
    random, n = np.random.default_rng(0), 400
    channel = random.choice(["mail", "phone"], (n, 4))
    last = np.where(channel[:, 0] == "mail", "Reply", "Call")
    frame = pd.DataFrame(
        {
            "id": np.repeat(np.arange(n), 4),
            "step": np.column_stack([np.tile(["Open", "Sort", "Work"], (n, 1)), last]).ravel(),
            "channel": channel.ravel(),
            "duration": 1.0,
        }
    )
    roles = {"markers": ["step"], "duration": "duration", "covariates": {"categorical": ["channel"]}}
    model = FactorialPointProcess(n_jobs=1).fit(EventLog.from_frame(frame, id="id", **roles))
    table = model.predict(EventLog.from_frame(frame[frame.index % 4 < 3], id="id", **roles), top=1)
    best = table[table["marker"] == "step"]
    assert best["value"].tolist() == last.tolist()
    assert best["probability"].min() > 0.9
    assert "first channel = mail" in model.theta_.columns
