import io
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import mlflow
import pandas as pd
import pytest
import requests

from fmpp_pipeline.tracking.store import MlflowStore
from tests.pipeline.projects import MARKER
from tests.pipeline.serving.clinic import assert_same, clinic_events, diagnoses, rows_of
from tests.processes import PATIENCE, free_port

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
IDS = ("007", 7, 5, 2**60 + 1, 2**60 + 2)
# A None in sys.modules makes the import fail.
WITHOUT_FMPP = "import sys; sys.modules.update(dict.fromkeys(['fmpp_core', 'fmpp_pipeline', 'dagster']))"


@contextmanager
def serving(model, folder):
    """`mlflow models serve` in a Python that cannot import fmpp, as a function that posts a body."""
    port = free_port()
    (folder / "sitecustomize.py").write_text(WITHOUT_FMPP)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command = ["mlflow", "models", "serve", "-m", model, "--env-manager", "local", "-h", "127.0.0.1", "-p"]
    session, url = requests.Session(), f"http://127.0.0.1:{port}"
    session.trust_env = False
    with (folder / "server.log").open("w") as log:
        server = subprocess.Popen(
            [*command, str(port)],
            cwd=folder,
            env={**os.environ, "PATH": path, "PYTHONPATH": str(folder)},
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while True:
            with suppress(requests.ConnectionError):
                session.get(f"{url}/ping", timeout=PATIENCE)
                break
            assert server.poll() is None and time.monotonic() < deadline, Path(log.name).read_text()
            time.sleep(0.1)
        yield lambda body, kind="application/json": session.post(
            f"{url}/invocations",
            data=json.dumps(body) if isinstance(body, dict) else body,
            headers={"Content-Type": kind},
            timeout=PATIENCE,
        )
    finally:
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)
        server.wait()


@pytest.fixture(scope="module")
def post(clinic, tmp_path_factory):
    with serving(str(clinic.folder), tmp_path_factory.mktemp("server")) as post:
        yield post


def records(frame):
    return json.loads(frame.to_json(orient="records", date_format="iso", double_precision=15))


def split(frame):
    return {"columns": list(frame), "data": [list(row.values()) for row in records(frame)]}


def by_column(frame):
    return {name: [row[name] for row in records(frame)] for name in frame}


def table_in(response):
    assert response.status_code == 200, response.text
    return pd.DataFrame(response.json()["predictions"])


def request_for(*ids, form=records):
    tables = {"events": clinic_events(), "diagnoses": diagnoses()}
    return {name: form(rows_of(table, *ids)) for name, table in tables.items()}


def test_the_champion_loaded_or_served_gives_what_fmpp_predict_prints(trained, tmp_path, monkeypatch):
    rows = pd.read_csv(trained.folder / "jobs.csv").head(60)
    rows.loc[[1, 8], MARKER] = ["Never Seen Ltd", None]
    rows.loc[rows["person"] == 2, "degree"] = "never seen"
    rows.loc[rows["person"] == 3, ["degree", "days"]] = None
    rows.to_csv(tmp_path / "new.csv", index=False)
    printed = trained.fmpp("predict", "--events", tmp_path / "new.csv").out
    expected = pd.read_csv(io.StringIO(printed), dtype={"id": str})
    monkeypatch.setenv("MLFLOW_TRACKING_URI", MlflowStore(trained.home).uri)
    model = mlflow.pyfunc.load_model("models:/jobs@champion")
    assert_same(model.predict(rows.astype({"position": "category", "degree": "category"})), expected)
    with serving("models:/jobs@champion", tmp_path) as post:
        assert_same(table_in(post({"dataframe_records": records(rows)})), expected)
        assert_same(table_in(post({"dataframe_split": split(rows)})), expected)


@pytest.mark.parametrize("form", [records, split, by_column])
def test_side_tables_and_odd_ids_survive_json(clinic, post, form):
    found = table_in(post({"inputs": request_for(*IDS, form=form)}))
    assert set(found["id"]) == {"007", "7", "5", "1152921504606846977", "1152921504606846978"}
    assert_same(found, clinic.expected(IDS))


@pytest.mark.parametrize("ids", [IDS, [5], [2**60 + 1, 2**60 + 2]], ids=["mixed", "null columns", "long"])
@pytest.mark.parametrize(
    ("key", "form"),
    [
        ("dataframe_records", records),
        ("dataframe_split", split),
        ("inputs", records),
        ("inputs", by_column),
        ("instances", records),
    ],
)
def test_events_alone_are_read_in_every_form_and_the_missing_table_is_named(clinic, post, key, form, ids):
    events = rows_of(clinic_events(), *ids)
    expected = table_in(post({"inputs": {"events": records(events), "diagnoses": []}}))
    found = table_in(post({key: form(events.assign(extra=1))}))
    assert found.pop("warning").str.contains("'diagnoses' was not given").all()
    assert set(found["id"]) == set(map(str, ids))
    assert_same(found, expected)
    assert not found["probability"].equals(clinic.expected(ids)["probability"])


def test_a_parquet_body_is_read(post):
    events = rows_of(clinic_events(), 5, 7).astype({"id": int})
    found = table_in(post(events.to_parquet(), "application/vnd.apache.parquet"))
    assert_same(found, table_in(post({"dataframe_records": records(events)})))


def test_a_csv_body_is_read_as_text(post):
    events = rows_of(clinic_events(), "007", 7).replace("NA", "y")
    found = table_in(post(events.to_csv(index=False), "text/csv"))
    assert set(found["id"]) == {"007", "7"}
    assert_same(found, table_in(post({"dataframe_records": records(events)})))


def test_the_epoch_times_that_pandas_writes_are_dates_and_names_may_be_spelled_as_in_a_file(post):
    respelled = {
        f" {name.swapcase()}": cell for name, cell in (ROW | {"time": 1711962000000, "end": None}).items()
    }
    assert_same(
        table_in(post({"dataframe_records": [respelled]})),
        table_in(post({"dataframe_records": [ROW | {"time": "2024-04-01 09:00Z", "end": None}]})),
    )


def test_a_misspelt_table_is_refused(post):
    answer = post({"inputs": {"events": [ROW], "diagnosis": [{"id": 7, "code": "V10"}]}})
    assert (answer.status_code, "Did you mean 'diagnoses'" in answer.text) == (400, True)


@pytest.mark.parametrize(
    ("params", "method", "options"),
    [
        ({"top": 1, "at": "2024-04-01"}, "predict", {"top": 1, "at": "2024-04-01"}),
        ({"coverage": 0.6}, "predict_set", {"coverage": 0.6}),
        ({"joint": True, "top": 2}, "predict_joint", {"top": 2}),
        ({"expected_duration": True}, "predict_duration", {}),
        ({"explain": "markers"}, "explain", {}),
    ],
)
def test_params_are_the_options_of_fmpp_predict(clinic, post, params, method, options):
    found = table_in(post({"inputs": request_for(*IDS), "params": params}))
    assert_same(found, clinic.expected(IDS, method, **options))


def test_dates_are_text_with_their_offset(clinic, post):
    params = {"time": "next", "quantiles": [0.25, 0.75]}
    found = table_in(post({"inputs": request_for(*IDS), "params": params}))
    expected = clinic.expected(IDS, "predict_time", quantiles=[0.25, 0.75])
    assert found.pop("date").tolist() == [str(each.floor("s")) for each in expected.pop("date")]
    assert_same(found, expected)


def test_paths_are_served_by_the_bundled_code_alone(clinic, post):
    found = table_in(post({"inputs": request_for(7), "params": {"path": True, "seed": 2}}))
    assert_same(found, clinic.estimator.predict_path(clinic.log.take([clinic.log.ids.index("7")]), 2))


def test_rows_set_aside_are_named_in_the_answer(clinic, post):
    tables = request_for(2**60 + 1)
    tables["events"] += [
        {**tables["events"][0], "time": None, "end": None},
        {**tables["events"][0], "id": None},
    ]
    found = table_in(post({"inputs": tables}))
    assert set(found.pop("warning")) == {
        "Rows set aside for empty id: 1 (row 6). Rows set aside for empty time: 1 (row 5)."
    }
    assert_same(found, clinic.expected([2**60 + 1]))


def test_the_stored_example_is_a_valid_request(clinic, post):
    found = table_in(post((clinic.folder / "serving_input_example.json").read_bytes()))
    assert set(found["id"]) == {"example"}
    assert list(found) == clinic.model.metadata.get_output_schema().input_names()


ROW = records(rows_of(clinic_events(), 7))[0]


def test_an_end_before_its_start_costs_only_the_duration_and_is_named(post):
    found, without = (
        table_in(post({"dataframe_records": [ROW | {"end": end}]})) for end in ("2020-01-01", None)
    )
    assert found["warning"].str.contains("is before the row's 'time'").all()
    assert found["probability"].tolist() == without["probability"].tolist()


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"dataframe_records": [{"id": 1, "time": "2024-04-01"}]}, "There is no column 'ward', 'team'"),
        ({"dataframe_records": []}, "There is no column 'id'"),
        ({"dataframe_split": {"columns": list(ROW), "data": []}}, "the table has no rows"),
        ({"dataframe_records": [ROW | {"time": "soon"}]}, "Row 0, column 'time': 'soon' is not a time"),
        ({"dataframe_records": [ROW | {"time": "01/02/2024"}]}, "may have the day or the month first"),
        ({"dataframe_records": [ROW | {"time": 12.5}]}, "the model was trained on dates"),
        ({"dataframe_records": [ROW, ROW | {"pulse": "high"}]}, "Row 1, column 'pulse': 'high' is not a"),
        ({"dataframe_records": [ROW | {"ward": ["a", "b"]}]}, "is not a single value"),
        ({"dataframe_records": [ROW | {"id": None}]}, "every row has an empty 'id'"),
        ({"dataframe_records": [ROW | {"id": 2**60 + 1}, ROW | {"id": None}]}, "has lost its last digits"),
        ({"inputs": {"diagnoses": [{"id": 7, "code": "V10"}]}}, "The events are missing"),
        ({"inputs": {"events": [ROW], "diagnoses": [{"id": 7}]}}, "'diagnoses': There is no column 'code'"),
        ({"inputs": {"events": [ROW], "diagnoses": "V10"}}, "'diagnoses' is not a table"),
        ({"inputs": {"id": [1, 2], "ward": ["a"]}}, "Give every row the same columns"),
        ({"inputs": [ROW], "params": {"top": 0}}, "`top` must be 1 or more"),
        ({"inputs": [ROW], "params": {"at": "soon"}}, "`at` is 'soon'"),
        ({"inputs": [ROW], "params": {"joint": True, "coverage": 0.5}}, "Choose one"),
        ({"inputs": [ROW], "params": {"deadline": 30}}, "cannot say when a sequence will end"),
        ({"inputs": [ROW], "params": {"outcomes": True}}, "trained without outcomes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_gets_a_400_that_names_the_cause(post, body, cause):
    response = post(body)
    assert response.status_code == 400
    assert cause in response.json()["cause"]
    assert cause in response.json()["message"]
