import json
import re
import shutil
import sys
from importlib.machinery import PathFinder
from importlib.metadata import packages_distributions
from pathlib import Path

import mlflow.pyfunc
import pandas as pd
import pytest

from fmpp_core import InputError
from fmpp_core.predictor import model_of
from fmpp_pipeline.readers.events import read_raw
from fmpp_pipeline.serving import loader
from fmpp_pipeline.serving.package import load_estimator, save_package
from tests.pipeline.serving.clinic import assert_same, clinic_events, diagnoses, rows_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FORMAT_1 = Path(__file__).parent / "format_1"


@pytest.fixture
def copy(clinic, tmp_path):
    return shutil.copytree(clinic.folder, tmp_path / "model", ignore=shutil.ignore_patterns("__pycache__"))


@pytest.fixture
def first(tmp_path):
    return shutil.copytree(FORMAT_1 / "model", tmp_path / "first")


def files_in(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def assert_refused(folder, cause):
    for load in (load_estimator, lambda folder: mlflow.pyfunc.load_model(str(folder))):
        with pytest.raises(InputError, match=cause):
            load(folder)


def test_any_file_that_is_missing_truncated_or_altered_is_named(copy):
    for path in files_in(copy):
        whole = path.read_bytes()
        middle = len(whole) // 2
        for broken in (
            None,
            whole[:middle],
            whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :],
        ):
            path.unlink() if broken is None else path.write_bytes(broken)
            with pytest.raises(InputError, match=f"damaged or was altered.*{re.escape(path.name)}"):
                load_estimator(copy)
        path.write_bytes(whole)
    assert model_of(load_estimator(copy)).coef.size


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        (loader.INPUT, '"hours"', '"days"', "input.json does not match"),
        (loader.INPUT, '"version": 3', '"version": 1', "input.json does not match"),
        (loader.INPUT, '"version": 3', '"version": 4', "format version 4.*Upgrade fmpp"),
        ("MLmodel", '"default": 3', '"default": 1', "MLmodel does not match"),
        (f"{loader.SOURCES}/fmpp_core/parsing/units.py", "3600", "360", "units.py does not match"),
    ],
)
def test_mlflow_refuses_an_altered_or_newer_package(copy, name, old, new, cause):
    edit(copy / name, old, new)
    assert_refused(copy, cause)


def test_added_code_is_refused_and_other_added_files_are_not(copy):
    (copy / "registered_model_meta").write_text("model_name: clinic")
    load_estimator(copy)
    (copy / "code" / "added.py").write_text("")
    assert_refused(copy, "added.py was added")


def test_a_package_of_version_1_forecasts_as_it_did(first):
    rows = pd.read_csv(FORMAT_1 / "simulated_events.csv")
    found = mlflow.pyfunc.load_model(str(first)).predict({"events": rows, "people": rows})
    assert_same(found, pd.read_csv(FORMAT_1 / "forecasts.csv", dtype={"id": str}))
    assert model_of(load_estimator(first)).encoder.family == "hp"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 4', "Upgrade fmpp"),
        ('"unit": "days"', '"unit": "hours"', "does not describe"),
        ('"position"', '"rank"', "does not describe"),
        ('["degree"]', "[]", "does not describe"),
        ('"tables"', '"tabels"', "does not describe"),
        ("}]}", "", "is no JSON"),
    ],
)
def test_an_altered_input_of_version_1_is_refused(first, old, new, cause):
    edit(first / loader.INPUT, old, new)
    assert_refused(first, cause)


def test_a_truncated_mlmodel_of_version_1_is_refused(first):
    (first / "MLmodel").write_bytes((first / "MLmodel").read_bytes()[:-9])
    with pytest.raises(InputError, match="MLmodel is missing or incomplete"):
        load_estimator(first)


def test_the_requirements_cover_the_bundled_code_and_never_name_fmpp(copy):
    required = {line.partition("==")[0] for line in (copy / "requirements.txt").read_text().splitlines()}
    sources = "\n".join(path.read_text(encoding="utf-8") for path in copy.rglob("*.py"))
    imported = set(re.findall(r"^\s*(?:from (?=\S+ import)|import )(\w+)", sources, re.MULTILINE))
    foreign, owners = (
        imported - {"fmpp_core", "fmpp_pipeline", *sys.stdlib_module_names},
        packages_distributions(),
    )
    assert {name for name in foreign if not required & set(map(str.lower, owners[name]))} == set()
    assert not re.search(r"^\s*import fmpp", sources, re.MULTILINE)
    for name in ("requirements.txt", "conda.yaml", "python_env.yaml"):
        assert "fmpp" not in (copy / name).read_text()


def test_saving_is_quiet_and_takes_nothing_from_the_working_directory(clinic, tmp_path, monkeypatch, capfd):
    for name in ("uv.lock", "pyproject.toml"):
        (tmp_path / name).write_text('name = "fmpp"')
    monkeypatch.chdir(tmp_path)
    save_package(tmp_path / "model", clinic.project, clinic.estimator, read_raw(clinic.project))
    assert capfd.readouterr() == ("", "")
    assert {path.name for path in tmp_path.iterdir()} == {"uv.lock", "pyproject.toml", "model"}
    kinds = {path.suffix for path in files_in(tmp_path / "model")}
    assert kinds == {"", ".json", ".npz", ".py", ".txt", ".yaml"}


def test_models_with_different_code_share_a_process_with_each_other_and_with_fmpp(clinic, copy):
    edit(copy / loader.SOURCES / "fmpp_core/prediction/tables.py", ".round(15)", ".round(1)")
    (copy / loader.CHECKSUMS).unlink()
    loader.write_checksums(copy)
    before, stored = set(sys.path), files_in(copy / "data")
    other = mlflow.pyfunc.load_model(str(copy))
    (added,) = set(sys.path) - before
    assert [PathFinder.find_spec(name, [added]) for name in ("fmpp_core", "fmpp_pipeline")] == [None, None]
    assert files_in(copy / "data") == stored
    shutil.rmtree(copy)
    tables, expected = {"events": rows_of(clinic_events(), 7), "diagnoses": diagnoses()}, clinic.expected([7])
    assert_same(other.predict(tables), expected.round(1))
    assert_same(clinic.model.predict(tables), expected)


def test_the_example_has_known_categories_and_no_id_or_text_of_the_data(clinic):
    example = clinic.model.input_example
    events = pd.DataFrame(example["events"])
    assert {row["id"] for table in example.values() for row in table} == {"example"}
    assert set(events["ward"]) <= {"a", "b", "c"} and set(events["group"]) <= {"p", "q"}
    assert example["diagnoses"][0]["code"] in set(diagnoses()["code"])
    assert not re.search("rumpel|fever|calm|2024", json.dumps(example), re.IGNORECASE)
    assert set(events) <= set(clinic.model.metadata.get_input_schema().input_names())
