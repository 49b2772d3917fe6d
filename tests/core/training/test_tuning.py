import numpy as np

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
