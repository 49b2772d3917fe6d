import pandas as pd

from benchmarks import cliffs, scale


def test_the_simulated_logs_are_those_of_the_benchmark_of_scale():
    pd.testing.assert_frame_equal(cliffs.walks(1000, scale.SIZES), scale.walks(1000, 10))


def test_a_public_case_takes_whole_cases_and_keeps_the_fold_from_the_model(tmp_path, monkeypatch):
    events = pd.DataFrame({"id": list("bbaacc"), "time": "2020-01-01T00:00:00", "activity": "x"})
    events.assign(resource="r", group="g", test_fold=0).to_csv(tmp_path / "log.csv.gz", index=False)
    monkeypatch.setattr(cliffs, "seconds_to_fit", lambda *arguments, **roles: (*arguments, roles))
    taken, markers, roles = cliffs.public("log", tmp_path, markers=("resource",), cases=2)
    assert (taken["id"].value_counts().tolist(), markers) == ([2, 2], ["activity", "resource"])
    assert roles["covariates"] == {"categorical": ["group"]}
