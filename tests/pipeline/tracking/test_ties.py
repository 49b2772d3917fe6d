from dataclasses import replace

import pytest

from fmpp_pipeline.assets.records import AssetRecords
from fmpp_pipeline.assets.store import load_value
from fmpp_pipeline.tracking.results import best_of


@pytest.fixture
def scored(trained):
    """The evaluation of this name, as if it had this joint log-loss."""
    records = AssetRecords(trained.home, "jobs")

    def evaluation(name, loss, stopped_short=0):
        found = load_value(records, f"evaluation_{name}", records.read(f"evaluation_{name}"))
        metrics = replace(found.metrics, log_loss={"joint": loss})
        return replace(found, metrics=metrics, fits=replace(found.fits, stopped_short=stopped_short))

    return evaluation


def test_the_default_solver_wins_where_both_converged_on_the_same_problem(scored):
    assert best_of([scored("hp_admm", 1.0), scored("hp_lr", 1.00001), scored("mpp_lr", 2)]).name == "hp_lr"


def test_the_loss_decides_between_families_and_where_a_solver_stopped_short(scored):
    assert best_of([scored("mpp_lr", 1.00001), scored("hp_admm", 1.0)]).name == "hp_admm"
    assert best_of([scored("hp_lr", 1.1, stopped_short=1), scored("hp_admm", 1.0)]).name == "hp_admm"
