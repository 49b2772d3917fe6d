import numpy as np
import pandas as pd

from benchmarks import proposals


def test_both_projects_forecast_every_step_that_a_covariate_and_the_activity_settle(tmp_path):
    lanes = np.random.default_rng(0).choice(["x", "y"], 100)
    rows = [
        (case, f"2024-01-0{day + 1}", step, lane, case % 5)
        for case, lane in enumerate(lanes)
        for day, step in enumerate(["open", f"do {lane}", "close"])
    ]
    frame = pd.DataFrame(rows, columns=["id", "time", "activity", "lane", "test_fold"])
    frame.to_csv(tmp_path / "log.csv.gz", index=False)
    best = proposals.with_all_covariates(tmp_path / "log.csv.gz")
    assert best.covariates.names == ["lane"]
    found = proposals.compare(best, 80)
    assert (found.examples, found.proposed, found.best, found.leaks) == (32, 100, 100, [])
