import json
import warnings

import pandas as pd
import pytest

from fmpp_core import InputError
from fmpp_core.events.status import is_finished
from fmpp_core.events.truncation import as_of
from fmpp_pipeline.config.project import load_project
from fmpp_pipeline.readers.events import read_log
from fmpp_pipeline.serving import loader
from fmpp_pipeline.serving.forecaster import Forecaster
from tests.live_logs import dated, exported, tickets
from tests.pipeline.serving.clinic import Packaged, assert_same

SETTINGS = """
time = "time"
ends = ["Closed", "Cancelled"]
ends_after = 2400
{more}
[evaluation]
group = "firm"
[[profile.tables]]
path = "notes.csv"
id = "id"
time = "written"
codes = ["code"]
"""
HISTORIES = [
    ("done", "2023-05-01", "Open"),
    ("done", "2023-05-03", "Closed"),
    ("idle", "2023-01-01", "Open"),
    ("busy", "2023-05-02", "Open"),
]
REQUEST = pd.DataFrame(HISTORIES, columns=["id", "time", "ward"]).assign(team="x")
# Only the training table shows that the day comes first.
NOTES = pd.DataFrame({"id": "busy", "written": ["01/05/2023 08:00", "04/05/2023 08:00"], "code": ["a", "b"]})


def package(folder, more=""):
    events = dated(exported(tickets(n=120, days=200), 200)).rename(columns={"step": "ward"})
    notes = pd.DataFrame({"id": events["id"], "written": events["time"].dt.strftime("%d/%m/%Y %H:%M")})
    notes.assign(code=["a", "b"] * (len(notes) // 2) + ["a"] * (len(notes) % 2)).to_csv(
        folder / "notes.csv", index=False
    )
    events = events.assign(team=["xy"[id % 2] for id in events["id"]], firm=events["id"] % 20)
    return Packaged.create(folder, events, SETTINGS.format(more=more))


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    return package(tmp_path_factory.mktemp("desk"))


class Running:
    """Stands in for an estimator: a row for each running sequence, with what it was asked about."""

    def predict(self, log, top, at):
        past, elapsed = as_of(log, at)
        codes = past.timed_profile.tokens[0].present.sum(axis=1)[past.last_events]
        table = pd.DataFrame({"id": past.ids, "elapsed": elapsed, "codes": codes})
        return table[~is_finished(past, elapsed)].reset_index(drop=True)


def ask(packaged, events, params=None, **roles):
    described = json.loads((packaged.folder / loader.INPUT).read_text())
    described["events"] |= roles
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = Forecaster(Running(), described).predict({"events": events, "notes": NOTES}, params)
    return table, " ".join(str(each.message) for each in caught)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_request_without_the_group_gives_the_table_of_fmpp_predict(desk, tmp_path):
    events, notes = (pd.read_csv(each.path) for each in desk.project.sources)
    events = events[events["time"] < "2023-05-01"].drop(columns="firm")
    events.to_csv(tmp_path / "some.csv", index=False)
    project = load_project(desk.folder.parent / "project.toml", tmp_path / "some.csv").without_group()
    found = desk.model.predict({"events": events, "notes": notes})
    assert_same(found, desk.estimator.predict(read_log(project)))
    assert "firm" not in desk.model.metadata.get_input_schema().input_names()


def test_the_moment_is_the_latest_time_and_the_finished_are_named(desk):
    table, warned = ask(desk, REQUEST)
    assert table.to_numpy().tolist() == [["busy", 24, 1]]
    assert warned == "Sequences that are finished, and so get no forecast: 2 ('done', 'idle')."


def test_at_decides_which_are_finished(desk):
    table, warned = ask(desk, REQUEST, {"at": "2023-05-01 12:00"})
    assert (table["id"].tolist(), "1 ('idle')" in warned) == (["done"], True)
    table, _ = ask(desk, REQUEST, {"at": "last"})
    assert (table["id"].tolist(), table["elapsed"].isna().all()) == (["busy", "idle"], True)


def test_a_sequence_after_the_cut_off_is_forecast_just_after_its_last_event(desk):
    table, _ = ask(desk, REQUEST, observed_until="2023-01-02")
    assert table.set_index("id")["elapsed"].fillna(-1).to_dict() == {"busy": -1, "idle": 24}


def test_over_http_the_answer_says_which_are_finished(desk, monkeypatch):
    monkeypatch.setenv("_MLFLOW_IS_IN_SERVING_ENVIRONMENT", "true")
    assert "finished, and so get no forecast: 2" in ask(desk, REQUEST)[0]["warning"][0]
    with pytest.raises(InputError, match=r"No sequence is running.*finished.*'done'") as caught:
        ask(desk, REQUEST[:2])
    assert caught.value.get_http_status_code() == 400


@pytest.mark.parametrize("more", ["", 'observed_until = "2023-08-01"'])
def test_the_example_is_a_running_sequence_with_a_timed_row(tmp_path, more):
    packaged = package(tmp_path, more)
    described = json.loads((packaged.folder / loader.INPUT).read_text())
    example = packaged.model.input_example
    assert Forecaster(Running(), described).predict(example)["id"].tolist() == ["example"]
    assert example["notes"][0]["written"] == example["events"][0]["time"]
