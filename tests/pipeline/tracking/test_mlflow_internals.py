"""These fail when a release of MLflow changes something private that fmpp relies on."""

import shutil
import sqlite3
from contextlib import closing
from types import SimpleNamespace

import pytest

from fmpp_core.errors import ServiceError
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.serving import mlflow_internals
from fmpp_pipeline.tracking.store import MlflowStore, database, local_path


@pytest.fixture
def store(small):
    return MlflowStore(small.home)


def test_a_new_store_keeps_even_the_default_experiment_s_artifacts_in_the_home(tmp_path):
    store = MlflowStore(Home.open(tmp_path))
    assert local_path(store.client.get_experiment("0").artifact_location).parent == store.artifacts


def test_the_alias_is_read_as_the_client_reads_it(store):
    store.client.copy_model_version("models:/jobs/1", "jobs")
    store.client.set_registered_model_alias("jobs", "champion", "2")
    first, path = store.client.get_model_version("jobs", "1"), database(store.home)
    assert mlflow_internals.read_alias(path, "jobs", "champion") == (2, first.run_id, first.source)
    store.client.delete_model_version("jobs", "2")
    assert mlflow_internals.read_alias(path, "jobs", "champion") is None


def test_a_purged_run_is_gone(store):
    run_id = store.client.get_model_version("jobs", "1").run_id
    mlflow_internals.purge_run(store.client, run_id)
    assert store.find_run(run_id) is None


def test_artifacts_are_uploaded_and_deleted_without_a_run(store, tmp_path):
    (source := tmp_path / "source").mkdir()
    (source / "file").write_text("text")
    mlflow_internals.upload_artifacts(source, (tmp_path / "target").as_uri(), store.uri)
    assert (tmp_path / "target/file").read_text() == "text"
    mlflow_internals.delete_artifacts((tmp_path / "target").as_uri(), store.uri)
    assert not (tmp_path / "target").exists()


def test_no_table_of_a_moved_home_names_its_old_place(store, tmp_path):
    moved = Home.open(shutil.copytree(store.home.root, tmp_path / "moved"))
    MlflowStore(moved)
    with closing(sqlite3.connect(database(moved))) as connection:
        assert store.artifacts.as_uri() not in "".join(connection.iterdump())


def test_a_changed_interface_or_table_is_named(tmp_path):
    with pytest.raises(ServiceError, match=r"cannot remove old runs with MLflow \d.* Install MLflow"):
        mlflow_internals.purge_run(SimpleNamespace(), "run")
    with pytest.raises(ServiceError, match="cannot follow a moved home"):
        mlflow_internals.move_addresses(tmp_path / "empty.db", "old", "new")
