from collections import Counter

import pandas as pd

from tests.pipeline.staleness import stale


def runs_by_name(workspace):
    experiment = workspace.mlflow.get_experiment_by_name("jobs").experiment_id
    return Counter(run.info.run_name.split()[0] for run in workspace.mlflow.search_runs([experiment]))


def test_the_same_rows_saved_another_way_fit_and_register_nothing(small):
    before, first = runs_by_name(small), small.results
    pd.read_csv(small.folder / "jobs.csv", dtype=str).to_csv(
        small.folder / "jobs.csv", sep=";", encoding="utf-8-sig"
    )
    small.edit("settle_seconds", 'cron = "0 3 * * *"\nsettle_seconds')
    results = small.train()
    assert (results["unchanged"], first["unchanged"]) == (True, False)
    assert results["models"] == first["models"]
    # The report names its file, which moved when the home was copied.
    assert runs_by_name(small) == before + Counter(report=1, training=1)
    assert len(small.mlflow.search_model_versions()) == 1
    assert stale(small) == {}


def test_a_changed_setting_redoes_what_reads_it_and_no_more(small):
    small.train()
    before = runs_by_name(small)
    small.edit("[retrain]", "[forecast]\ntop = 1\n[retrain]")
    assert stale(small)["predictions"] == ["has a new code version"]
    assert "challenger" not in stale(small)
    small.train()
    assert runs_by_name(small) == before
    assert set(small.asset("predictions")["rank"]) == {1}


def test_new_data_makes_the_next_assets_stale_and_says_why(small):
    small.write_people(150)
    small.materialise("input_files", "raw_events", "sequences")
    found = stale(small)
    assert found["folds"] == found["duration_marker"] == ["has a new dependency data version"]
    assert "sequences" not in found


def test_a_model_whose_mlflow_run_was_deleted_is_fitted_again(small):
    small.mlflow.delete_run(small.run_named("hp_lr").info.run_id)
    small.train()
    assert small.run_named("hp_lr").info.status == "FINISHED"


def test_the_same_rows_with_decimal_commas_get_a_package_that_reads_them(small):
    small.write_people(
        120, lambda rows: rows.assign(days=rows["days"].astype("Int64").astype("string") + ",0")
    )
    before = runs_by_name(small)
    assert small.train()["promotion"]["champion_version"] == 2
    assert runs_by_name(small)["hp_lr"] == before["hp_lr"]
    assert '"days": ","' in small.package_file(2, "../input.json").read_text()
