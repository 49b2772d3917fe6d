import numpy as np
import pytest

from fmpp_core import FactorialPointProcess
from fmpp_core.features.table import FeatureTable
from fmpp_core.task.examples import Task
from fmpp_core.training import tuning
from fmpp_core.training.training_set import prepare
from tests.logs import noise, noise_log


def test_a_group_is_never_on_both_sides_of_an_inner_split(monkeypatch):
    frame = noise(120)
    task = Task.define(noise_log(frame.assign(patient=frame["id"] % 20), group="patient"), [0.5])
    patients, trained = np.array(task.log.ids, dtype=int)[task.sequences] % 20, []

    def watching(task, table, rows, width):
        trained.append(np.isin(np.arange(len(patients)), rows))
        return prepare(task, table, rows, width)

    monkeypatch.setattr(tuning, "prepare", watching)
    tuning.tune(task, FeatureTable.build(task, "hp", [1.0]), np.arange(len(patients)), seed=0)
    assert len(trained) == 5
    assert all((~inner).any() and not set(patients[inner]) & set(patients[~inner]) for inner in trained)


@pytest.mark.filterwarnings("error::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("family", ["hp", "rich"])
def test_lambda_stays_above_rounding_error_where_the_markers_are_certain(family):
    frame = noise(300, length=2).assign(ward=["a", "b"] * 300, team="x", age=1.0)
    assert FactorialPointProcess(family, n_jobs=1).fit(noise_log(frame)).lam_ > 1e-3
