import numpy as np

from fmpp_core.study.neural.stopping import best_epochs, best_of


def run(losses):
    return iter(enumerate(np.array(losses, dtype=float)))


def test_each_head_gets_its_own_best_epoch_and_not_the_last():
    best = best_epochs(run([[3, 3], [1, 2], [2, 1.5], [2, 0.5], [4, 1], [5, 2]]), patience=2)
    assert [(each.model, each.loss) for each in best] == [(1, 1.0), (3, 0.5)]


def test_training_stops_when_patience_runs_out():
    epochs = run([[3], [2], [2.5], [1], [1.5], [1.5], [0]])
    assert best_epochs(epochs, patience=2)[0].model == 3
    assert next(epochs)[0] == 6


def test_an_epoch_that_diverged_is_never_the_best():
    assert best_epochs(run([[np.nan], [2], [np.nan], [np.inf]]))[0].model == 1


def test_each_head_gets_its_own_best_run():
    runs = [best_epochs([(name, np.array(losses))]) for name, losses in [("a", [1, 4]), ("b", [2, 3])]]
    assert [each.model for each in best_of(runs)] == ["a", "b"]
