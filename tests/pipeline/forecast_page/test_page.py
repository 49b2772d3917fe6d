from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fmpp_core.events.directly_follows import DirectlyFollows
from fmpp_pipeline.forecast_page import cases, outlook
from fmpp_pipeline.forecast_page.periods import periods_until
from fmpp_pipeline.forecast_page.process_map import lay_out
from fmpp_pipeline.forecast_page.trust import trust_sentences
from tests.live_logs import ticket_log
from tests.pipeline.forecast_page.pages import DEADLINE, plain, ticket_frame

ENDS = {"ends": ["Closed", "Cancelled"], "timezone": "Asia/Tokyo"}


def test_the_same_inputs_give_the_same_bytes():
    assert replace(plain()).page == plain().page


def test_nothing_after_the_moment_of_the_forecast_shows():
    at, frame = "2023-03-15 09:00", ticket_frame()
    cut = ticket_log(frame[frame["time"] <= at], observed_until=at, **ENDS)
    whole = replace(plain(), at=at)
    assert whole.text("when").startswith("As of Wednesday 15 March 2023, 09:00 Asia/Tokyo")
    assert whole.page == replace(plain(), log=cut).page


def test_each_curve_has_the_worklists_risk_at_its_deadline():
    table = plain().worklist.table
    curves = {int(row): each["curve"] for row, each in plain().data["details"].items()}
    marked = {row: each for row, each in curves.items() if each["deadline"] in each["after"]}
    assert len(marked) == (table["age"] < DEADLINE).sum() > 20
    for row, curve in marked.items():
        finished = curve["finished"][curve["after"].index(curve["deadline"])]
        assert finished == pytest.approx(1 - table["deadline_risk"][row], abs=1e-4)


def test_the_cases_that_leave_the_occupancy_are_the_completions():
    data, count = plain().data, len(plain().worklist.table)
    (occupancy,) = data["occupancy"]
    assert sorted(occupancy["values"]) == ["Open", "Wait", "Work"]
    left = count - np.sum(occupancy["counts"], axis=0)
    assert left[-1] > 0.7 * count
    assert left == pytest.approx(np.cumsum([0, *data["completions"]]), abs=0.08 * count)


def test_a_large_log_is_sampled_and_scaled_and_the_page_says_so(monkeypatch):
    whole, count = plain().data, len(plain().worklist.table)
    for name in ("MAX_COMPLETIONS", "MAX_FUTURES", "_MIN_FUTURES"):
        monkeypatch.setattr(outlook, name, 30)
    monkeypatch.setattr(cases, "MAX_DETAILS", 4)
    monkeypatch.setattr(cases, "MAX_ROWS", 40)
    limited = replace(plain())
    assert limited.text("outlook").count("Scaled up from a sample of 30 cases.") == 2
    assert sum(limited.data["completions"]) == pytest.approx(sum(whole["completions"]), rel=0.05)
    assert sum(each[0] for each in limited.data["occupancy"][0]["counts"]) == pytest.approx(count, abs=0.2)
    assert "only 4 cases" in limited.text("limits") and f"first 40 of {count}" in limited.text("limits")
    groups = [limited.data["groups"][int(row)] for row in limited.data["details"]]
    assert sorted(groups) == ["likely", "likely", "past", "past"]


def test_the_maps_usual_way_runs_down_and_each_arrow_ends_at_its_target():
    # A few tickets skip to Done and are then reopened, which must not put Done above Work.
    ways = [["Open", "Done", "Work", "Done"]] * 3 + [["Open", "Work", "Test", "Done"]] * 7
    rows = [(id, time, step) for id, way in enumerate(ways) for time, step in enumerate(way)]
    log = ticket_log(pd.DataFrame(rows, columns=["id", "time", "step"]))
    drawn = lay_out(DirectlyFollows.of(log, np.zeros(10, dtype=bool), 9), "days")
    downwards = [each.name for each in sorted(drawn.nodes, key=lambda each: each.y)]
    assert downwards == ["Start", "Open", "Work", "Test", "Done", "Finished"]
    nodes = {each.name: each for each in drawn.nodes}
    for edge, (source, target, *_) in zip(drawn.edges, drawn.transitions, strict=True):
        for point, node in (
            (edge.path[1:].split("C")[0], nodes[source]),
            (edge.head.split()[0], nodes[target]),
        ):
            x, y = map(float, point.split(","))
            assert abs(x - node.x) < node.width / 2 + 3 and abs(y - node.y) < node.height / 2 + 3


def test_an_explanation_shows_the_strongest_influence_in_each_direction():
    found = pd.DataFrame(
        {"id": [*"aaaaabbbb"], "target": "t", "contribution": [-9, -8, -7, 2, 1, 4, 3, 2, 1]}
    )
    assert cases._strongest(found)["contribution"].tolist() == [-9, -8, 2, 4, 3, 2]


@pytest.mark.parametrize(
    ("days", "unit", "first_start", "first_hours"),
    [
        (1, "hours", "2024-03-30 18:00", 0.5),
        (30, "days", "2024-03-30", 5.5),
        # The clocks go forward on the Sunday.
        (200, "weeks", "2024-03-25", 28.5),
        (900, "months", "2024-03-01", 28.5),
    ],
)
def test_periods_follow_the_local_calendar(days, unit, first_start, first_hours):
    periods = periods_until(days, "days", pd.Timestamp("2024-03-30 18:30", tz="Europe/Berlin"))
    assert (periods.unit, periods.dates[0]) == (unit, pd.Timestamp(first_start))
    assert periods.ends[0] * 24 == pytest.approx(first_hours)
    assert periods.ends[-1] >= days - 1 / 24 and (np.diff(periods.ends) >= 0).all()


@pytest.mark.parametrize(
    ("days", "name"), [(0.01, "minute"), (3, "2 hours"), (30, "day"), (400, "10 days"), (7300, "year")]
)
def test_without_dates_periods_are_round(days, name):
    periods = periods_until(days, "days", None)
    assert periods.name == name and periods.ends[-1] >= days * 0.999 and len(periods.ends) <= 42


@pytest.mark.parametrize(
    ("baseline", "words"),
    [(9, " (a simple rule: 9 days)"), (6.1, ", which is no better than"), (5, ", which is worse than")],
)
def test_the_line_on_trust_says_when_the_model_does_not_beat_the_baseline(baseline, words):
    scores = {"time_to_end_absolute_error": 6.0, "time_to_end_absolute_error_baseline": baseline}
    assert f"off by 6 days on average{words}" in trust_sentences(scores, "days", ["step"], [], [])[0]


def test_the_line_on_trust_reads_mlflows_names_and_keeps_to_the_risks_shown():
    scores = {
        "time_to_next_absolute_error": 0.5,
        "time_to_next_coverage": 0.78,
        "deadline_auc": 0.9,
        "outcome_sent_back_auc": 0.7,
        "accuracy/concept_name": 0.61,
    }
    assert trust_sentences(scores, "days", ["concept:name"], ["sent back"], ["risk_sent back"]) == [
        "On past cases held out from training, the expected next event was off by 12 hours on average, and "
        "its 80% range held 78% of the time.",
        "The chance of picking the riskier of two cases was 70% for “sent back” (a guess: 50%).",
        "The likeliest next concept:name was right 61% of the time.",
    ]


def test_the_track_record_follows_the_line_on_trust():
    assert "its accuracy is unknown. Half &lt; all.</p>" in plain().render(track_record="Half < all.")


def test_the_libraries_keep_their_notices():
    assert "Chart.js Contributors" in plain().text("notes") and "SpryMedia Ltd - datatables" in plain().page
    assert plain().text("notes").count("Permission is hereby granted") >= 5
