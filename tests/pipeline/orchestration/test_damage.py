import json
import re
import shutil
import sqlite3
from contextlib import closing

import pytest

from fmpp_core import InputError
from tests.pipeline.subprocesses import CommandProcess


def truncate(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def alter(path):
    """One digit or one bit, so that the file still opens."""
    data = bytearray(path.read_bytes())
    place = data.rindex(b"5") if path.suffix == ".json" else len(data) // 2
    data[place] ^= 1
    path.write_bytes(data)


def newer_format(path):
    path.write_text(json.dumps({**json.loads(path.read_bytes()), "version": 99}))


def damage_backup(workspace):
    truncate(next(workspace.home.project("jobs").glob("champion/*/model/**/arrays.npz")))


DAMAGES = [
    (truncate, "arrays.npz", "damaged"),
    (truncate, "model.json", "damaged"),
    (alter, "arrays.npz", "damaged"),
    (alter, "model.json", "damaged"),
    (newer_format, "../input.json", "Upgrade fmpp"),
    (lambda path: path.unlink(), "arrays.npz", "damaged"),
]


@pytest.mark.parametrize(("damage", "name", "words"), DAMAGES)
def test_a_damaged_champion_forecasts_by_its_backup_and_without_that_not_at_all(small, damage, name, words):
    before = small.fmpp("predict").out
    damage(small.package_file(1, name))
    outcome = small.fmpp("predict")
    assert outcome.out == before
    assert re.search(f"Warning: .*({words}).* copy of version 1", outcome.err)
    damage_backup(small)
    outcome = small.fmpp("predict")
    assert (outcome.status, outcome.out) == (2, "")
    assert re.search(words, outcome.err)


def test_the_next_run_restores_a_damaged_champion_from_its_backup(small):
    truncate(small.package_file(1, "arrays.npz"))
    assert "It was restored" in small.fmpp("run").err
    assert (small.fmpp("predict").err, small.champion_version()) == ("", 1)


def test_without_a_backup_the_next_run_replaces_a_damaged_champion(small):
    before = small.fmpp("predict").out
    damage_backup(small)
    truncate(small.package_file(1, "arrays.npz"))
    assert "version 1, cannot be loaded" in small.train()["promotion"]["reason"]
    outcome = small.fmpp("predict")
    assert (outcome.out, outcome.err, small.champion_version()) == (before, "", 2)


def test_the_backup_never_stands_in_for_another_version(small):
    small.train("--force")
    small.mlflow.set_registered_model_alias("jobs", "champion", "1")
    truncate(small.package_file(1, "arrays.npz"))
    assert small.fmpp("predict").status == 2


def test_damaged_assets_are_refused_as_inputs_and_made_again_by_the_next_run(small):
    before, forecasts, assets = (
        small.fmpp("predict").out,
        small.asset("predictions"),
        small.home.project("jobs") / "assets",
    )
    for damage, path, reader, words in [
        (alter, "model_hp_lr/arrays.npz", "evaluation_hp_lr", "damaged"),
        (newer_format, "tuning_hp/asset.json", "model_hp_lr", "Upgrade fmpp"),
        (lambda path: path.unlink(), "features_hp/arrays.npz", "tuning_hp", "damaged"),
        (truncate, "folds.json", "baselines", "damaged"),
        (newer_format, "duration_marker.json", "features_hp", "Upgrade fmpp"),
    ]:
        damage(assets / path)
        with pytest.raises(InputError, match=words):
            small.materialise(reader)
    truncate(next(assets.glob("predictions/*.parquet")))
    truncate(small.home.project("jobs") / "report.html")
    assert small.fmpp("predict").out == before
    small.train()
    assert small.asset("predictions").equals(forecasts)
    assert (
        (small.home.project("jobs") / "report.html").read_text(encoding="utf-8").rstrip().endswith("</html>")
    )


@pytest.mark.parametrize("damage", [truncate, lambda path: path.write_bytes(b"")], ids=["halved", "emptied"])
def test_a_damaged_mlflow_database_is_named_and_the_backup_forecasts(small, small_trained, damage):
    damage(small.home.mlflow / "mlflow.db")
    outcome = small.fmpp("predict")
    assert outcome.out == small_trained.fmpp("predict").out
    assert "mlflow is damaged" in outcome.err
    outcome = small.fmpp("run")
    assert (outcome.status, "mlflow is damaged" in outcome.err) == (2, True)


def test_moving_damaged_records_away_as_the_message_says_lets_the_next_run_succeed(small):
    before = small.fmpp("predict").out
    truncate(small.home.dagster / "history" / "runs.db")
    outcome = small.fmpp("run")
    assert outcome.status == 2
    assert f"{small.home.dagster / 'history'} is damaged" in outcome.err
    shutil.rmtree(small.home.dagster / "history")
    shutil.rmtree(small.home.mlflow)
    assert small.fmpp("predict").out == before
    # In new processes, since MLflow keeps a database open.
    assert CommandProcess(small).outcome().status == 0
    assert CommandProcess(small, command="predict").outcome().out == before


def test_a_store_of_another_mlflow_is_named_and_the_backup_forecasts(small, small_trained):
    with closing(sqlite3.connect(small.home.mlflow / "mlflow.db")) as database, database:
        database.execute("UPDATE alembic_version SET version_num = 'later'")
    outcome = small.fmpp("predict")
    assert outcome.out == small_trained.fmpp("predict").out
    assert "another release of MLflow" in outcome.err


def test_dagster_settings_that_do_not_parse_are_named(small):
    (small.home.dagster / "dagster.yaml").write_text("nux: {enabled")
    assert "dagster.yaml is not YAML (line 1)" in small.fmpp("run").err


def test_a_damaged_stamp_of_the_home_is_named(small):
    stamp = small.home.root / "home.json"
    truncate(stamp)
    assert "home.json is damaged" in small.fmpp("predict").err
    stamp.unlink()
    assert small.fmpp("predict").status == 0
