import subprocess
import sys

import dagster as dg
import pandas as pd
import pytest

from fmpp_core import EventLog, FactorialPointProcess, InputError, SideTable, simulate_careers
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import load_project
from fmpp_pipeline.orchestration.jobs import build_definitions
from fmpp_pipeline.serving.forecaster import Forecaster
from tests.pipeline.projects import fmpp
from tests.pipeline.readers.wards import ROLES, project

ROWS = "".join(f"{case},x,0\n{case},y,1\n{case},x,3\n" for case in "abc")


def wards(folder, more="", settings=""):
    (folder / "log.csv").write_text(f"id,ward,t\n{ROWS}{more}")
    return project(folder, f'path = "log*.csv"\n{settings}', ROLES + "[evaluation]\nfolds = 2\n")


def materialise(path):
    loaded = load_project(path)
    job = build_definitions(loaded, Home.open(path.parent / "home")).resolve_job_def("train")
    first = [dg.AssetKey([loaded.slug, name]) for name in ("raw_events", "sequences", "folds")]
    result = job.execute_in_process(asset_selection=first, raise_on_error=False)
    made = {
        event.asset_key.path[-1]: event.materialization for event in result.get_asset_materialization_events()
    }
    return made, {each.check_name for each in result.get_asset_check_evaluations() if not each.passed}


def test_check_says_what_it_read(tmp_path):
    said = " ".join(fmpp("check", wards(tmp_path, "a,x,0\n,x,1\n")).out.split())
    assert said.startswith("Sequences 3 Events 10 Examples 7 Marker ward 2 values")
    assert "Exact duplicates 1, kept as events Overlapping stays 0 Rows set aside 1" in said


def test_check_warns_of_what_will_stop_a_run_and_lists_every_row(tmp_path):
    outcome = fmpp("check", wards(tmp_path, ",x,1\na,x,\n"), "--set-aside", tmp_path / "aside.txt")
    assert outcome.status == 0
    assert "2 of 11 rows (18.2%) are set aside" in outcome.err
    listed = pd.read_csv(tmp_path / "aside.txt").to_numpy().tolist()
    assert listed == [["11 of log.csv", "empty id"], ["12 of log.csv", "empty t"]]


def test_a_tenth_of_the_rows_may_be_set_aside_and_the_asset_shows_them(tmp_path):
    made, failed = materialise(wards(tmp_path, ",x,1\n"))
    assert not failed
    assert "folds" in made
    (record,) = made["sequences"].metadata["rows set aside"].records
    assert record.data == {"row": "11 of log.csv", "reason": "empty id"}


def test_more_stops_everything_downstream(tmp_path):
    made, failed = materialise(wards(tmp_path, ",x,1\n,x,2\n"))
    assert (set(made), failed) == ({"raw_events", "sequences"}, {"few_rows_set_aside"})


def test_a_stopped_run_names_the_setting_that_allows_it(tmp_path):
    outcome = fmpp("run", wards(tmp_path, ",x,1\n,x,2\n"), "--home", tmp_path / "home")
    assert outcome.status == 2
    assert "`max_set_aside = 0.2`" in outcome.err
    assert "Traceback" not in outcome.err


def test_duplicates_and_allowed_losses_stop_nothing(tmp_path):
    made, failed = materialise(wards(tmp_path, ",x,1\n,x,2\na,x,0\n", "max_set_aside = 0.2"))
    assert failed == {"no_duplicate_events"}
    assert "folds" in made


def test_check_and_init_import_no_heavy_library(tmp_path):
    script = f"""
import sys
from fmpp_pipeline.cli import app
app(["check", {str(wards(tmp_path))!r}], standalone_mode=False)
app(["init", {str(tmp_path / "log.csv")!r}], standalone_mode=False)
print(sorted({{"dagster", "mlflow", "sklearn", "numba"}} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert done.stdout.splitlines()[-1] == "[]"


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_served_model_reads_raw_rows_in_another_spelling_and_without_its_side_table():
    events = simulate_careers(60).events
    roles = {"id": "person", "markers": ["company"], "duration": "days"}
    table = {
        "name": "people",
        "id": "person",
        "codes": [],
        "text": [],
        "categorical": ["degree"],
        "numeric": [],
    }
    log = EventLog.from_frame(events, tables=[SideTable(events, **table)], **roles)
    model = FactorialPointProcess("hp", lam=0.5, alpha=0.5, width=1.0, n_jobs=1).fit(log)
    served = Forecaster(model, {"events": roles, "tables": [table]})
    shouted = events.assign(company=events["company"].str.upper())
    pd.testing.assert_frame_equal(served.predict({"events": shouted, "people": events}), model.predict(log))
    assert served.predict(events)["id"].nunique() == 60
    with pytest.raises(InputError, match="Did you mean 'people'"):
        served.predict({"events": events, "peple": events})
