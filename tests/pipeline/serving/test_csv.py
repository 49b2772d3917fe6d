import io
import json
import os
import warnings

import mlflow.pyfunc
import pandas as pd
import pytest
from mlflow.exceptions import MlflowException
from mlflow.pyfunc import scoring_server
from mlflow.types import ColSpec, Schema

from fmpp_pipeline.serving.mlflow_internals import pass_requests_unchanged
from tests.hospital import visits
from tests.pipeline.serving.clinic import Packaged, assert_same

IDS = ["007", "7", "1e3", "1000", "1.10", "1.1", str(2**70 + 1), str(2**70 + 2)]


@pytest.fixture(scope="module")
def coded(tmp_path_factory):
    """Left to guess, pandas would read each of its labels as a number, a truth value or an empty cell."""
    events = visits()[["id", "ward", "team", "time", "group"]]
    for name, labels in [
        ("id", [*IDS, *map(str, range(2000, 3000))]),
        ("ward", ["01", "001", "1e1", "10", "2.50", "3.0"]),
        ("team", ["TRUE", "true", "FALSE", "false"]),
        ("group", ["NA", "None", "null", "nan"]),
    ]:
        events[name] = [labels[code] for code in pd.factorize(events[name], use_na_sentinel=False)[0]]
    settings = 'time = "time"\n[profile]\ncategorical = ["group"]'
    return Packaged.create(tmp_path_factory.mktemp("coded"), events, settings)


def posted(packaged, text):
    schema = packaged.model.metadata.get_input_schema()
    return scoring_server.invocations(text.encode(), "text/csv", packaged.model, schema).response


@pytest.mark.parametrize("source", ["file", "standard input", "pipe"])
def test_mlflow_models_predict_reads_a_csv_as_fmpp_does(coded, tmp_path, monkeypatch, source):
    from mlflow.models.cli import commands

    rows = pd.read_csv(coded.project.events.path, dtype=str, keep_default_na=False)
    text = rows[rows["id"].isin(IDS)].to_csv(index=False)
    line = ["predict", "-m", coded.folder, "-t", "csv", "--env-manager", "local", "-o", tmp_path / "out"]
    if source == "file":
        (tmp_path / "in.csv").write_text(text, encoding="utf-8-sig")
        line += ["-i", tmp_path / "in.csv"]
    elif source == "pipe":
        reading, writing = os.pipe()
        os.write(writing, text.encode())
        os.close(writing)
        line += ["-i", f"/dev/fd/{reading}"]
    else:
        monkeypatch.setattr("sys.stdin", io.StringIO(text))
    commands.main(list(map(str, line)), standalone_mode=False)
    assert_same(pd.DataFrame(json.loads((tmp_path / "out").read_text())["predictions"]), coded.expected(IDS))


def test_a_posted_csv_is_read_as_fmpp_reads_the_file(coded):
    found = pd.DataFrame(json.loads(posted(coded, coded.project.events.path.read_text()))["predictions"])
    assert set(IDS) <= set(found["id"])
    assert_same(found, coded.estimator.predict(coded.log))


def test_rows_that_are_longer_than_the_header_are_refused(coded):
    with pytest.raises(MlflowException, match="more cells than its header"):
        posted(coded, "id,ward,team,time,group\n7,01,TRUE,2024-01-01,NA,more\n")


def test_other_models_get_the_types_that_mlflow_gives_them():
    pass_requests_unchanged()
    for schema, cell in [
        (None, 7),
        (Schema([ColSpec("double", "a")]), 7.0),
        (Schema([ColSpec("string", "a")]), "007"),
    ]:
        found = scoring_server.parse_csv_input(io.StringIO("a\n007\n"), schema)["a"].tolist()
        assert (found, type(found[0])) == ([cell], type(cell))


def test_the_installed_mlflow_has_the_functions_that_are_wrapped():
    with warnings.catch_warnings(action="error", category=UserWarning):
        pass_requests_unchanged()


@pytest.mark.parametrize(
    ("module", "name", "words"),
    [
        (mlflow.pyfunc, "_validate_prediction_input", "will be dropped"),
        (scoring_server, "parse_csv_input", "Do not send CSV"),
    ],
)
def test_an_mlflow_that_has_changed_one_is_named_with_what_follows(monkeypatch, module, name, words):
    monkeypatch.setattr(module, name, lambda other: None)
    with pytest.warns(UserWarning, match=f"has changed .*{name}.* {words}"):
        pass_requests_unchanged()
    monkeypatch.delattr(module, name)
    with pytest.warns(UserWarning, match=f"has changed .*{name}.* {words}"):
        pass_requests_unchanged()
