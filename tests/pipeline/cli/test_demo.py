import re

import pandas as pd
import pytest

from fmpp_core import simulate_careers
from fmpp_core.datasets.tickets import EXPORTED_AT, simulate_tickets
from fmpp_pipeline.cli.commands.options import chosen_project
from tests.pipeline.projects import fmpp


def marker(home, *words):
    """The first marker of the project that `fmpp check` reads."""
    outcome = fmpp("check", *words, "--home", home)
    assert outcome.status == 0, outcome.err
    return re.search(r"Marker (\w+)", outcome.out)[1]


@pytest.fixture
def careers(tmp_path):
    simulate_careers(50).events.to_parquet(tmp_path / "jobs.parquet")
    return tmp_path / "jobs.parquet"


def test_a_new_home_means_the_tickets_even_after_the_careers_were_named(tmp_path):
    assert marker(tmp_path, "demo:careers") == "company"
    assert marker(tmp_path) == marker(tmp_path, "demo:tickets") == "activity"


def test_a_home_with_the_careers_of_an_earlier_release_goes_on_meaning_them(tmp_path):
    (folder := tmp_path / "simulated").mkdir()
    simulate_careers(50).events.to_csv(folder / "careers.csv", index=False)
    (folder / "careers.toml").write_text(
        'name = "simulated_careers"\n[events]\npath = "careers.csv"\nid = "person"\n'
        'markers = ["position"]\nduration = "days"\n'
    )
    assert marker(tmp_path, "demo:tickets") == "activity"
    assert marker(tmp_path) == marker(tmp_path, "demo:careers") == "position"


def test_events_in_the_careers_columns_mean_the_careers_and_so_does_the_next_command(tmp_path, careers):
    assert marker(tmp_path, "--events", careers) == marker(tmp_path) == "company"


def test_events_in_the_careers_columns_do_not_change_a_home_that_means_the_tickets(tmp_path, careers):
    simulate_tickets(200).to_csv(tickets := tmp_path / "tickets.csv", index=False)
    assert marker(tmp_path, "--events", tickets) == "activity"
    assert marker(tmp_path, "--events", careers) == "company"
    assert marker(tmp_path) == "activity"


def test_an_unknown_demo_is_refused_with_the_nearest_name(tmp_path):
    assert "Did you mean 'careers'?" in fmpp("check", "demo:career", "--home", tmp_path).err


def test_many_running_tickets_go_on_to_miss_the_deadline_and_few_have_missed_it(tmp_path):
    project = chosen_project(None, None, tmp_path)
    assert pd.Timestamp(project.events.observed_until) == EXPORTED_AT
    times = simulate_tickets(until=pd.Timestamp("2030")).groupby("ticket")["time"]
    due = (times.min() + pd.Timedelta(days=project.forecast.deadline))[times.max() > EXPORTED_AT]
    assert len(due) == 166
    assert 3 * (due < EXPORTED_AT).sum() < (times.max()[due.index] > due).sum() < len(due) / 2


def test_priority_and_channel_drive_the_tickets():
    events = simulate_tickets(until=pd.Timestamp("2030"))
    events["days"] = -events.groupby("ticket")["time"].diff(-1) / pd.Timedelta(days=1)
    fixing = events[events["activity"] == "Fix"].groupby("priority")["days"].mean()
    assert fixing[["low", "normal", "high"]].tolist() == pytest.approx([3.78, 2.8, 1.54], rel=0.08)
    counts = pd.crosstab(events["channel"], events["activity"])
    waits = counts["Wait for customer"] / counts["New"]
    assert waits["email"] > 1.3 * waits["web"] > 2 * waits["phone"]
