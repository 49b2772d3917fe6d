import numpy as np
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV

from fmpp_core.solvers import Penalty
from fmpp_core.solvers.estimator import SparseGroupSoftmax


def test_the_fitted_attributes_describe_the_minimum(data, solver):
    model = SparseGroupSoftmax(lam=2.0, alpha=0.3, solver=solver, n_jobs=-1).fit(
        sparse.coo_array(data.X), data.Y
    )
    assert model.objective_ == pytest.approx(data.cvxpy_minimum(Penalty(2.0, 0.3)), rel=1e-6)
    assert model.duality_gap_ <= 1e-6 * model.objective_
    assert model.history_[-1].iteration == model.n_iter_
    assert (model.coef_.shape, model.sizes_, model.n_features_in_) == ((7, 7), (4, 3), 7)


def test_predictions_are_shaped_as_the_targets_were():
    X, Y = np.repeat(np.eye(3), 5, axis=0), np.repeat([[0, 1], [1, 0], [2, 0]], 5, axis=0)
    both, first = SparseGroupSoftmax(lam=0.01).fit(X, Y), SparseGroupSoftmax(lam=0.01).fit(X, Y[:, 0])
    np.testing.assert_array_equal(both.predict(X), Y)
    np.testing.assert_array_equal(first.predict(X), Y[:, 0])
    np.testing.assert_allclose(both.predict_proba(X)[1], np.eye(2)[Y[:, 1]], atol=0.01)
    np.testing.assert_allclose(first.predict_proba(X), X, atol=0.01)
    assert both.score(np.eye(3), [[0, -1], [1, 1], [-1, -1]]) == 0.5


def test_a_grid_search_prefers_a_penalty_that_leaves_features_in(simulate):
    data = simulate(n=300)
    search = GridSearchCV(SparseGroupSoftmax(tol=1e-3), {"lam": [1e4, 1.0]}, cv=3).fit(data.X, data.Y)
    assert search.best_params_ == {"lam": 1.0}


def test_a_clone_keeps_the_parameters_and_not_the_fit(data):
    model = SparseGroupSoftmax(lam=3.0, solver="admm", min_change=0.01).fit(data.X, data.Y)
    assert clone(model).get_params() == model.get_params()
    with pytest.raises(NotFittedError):
        clone(model).predict(data.X)


def test_a_warm_start_is_used_only_while_the_shapes_agree(data):
    model = SparseGroupSoftmax(tol=1e-9, warm_start=True).fit(data.X, data.Y)
    assert model.set_params(tol=1e-4).fit(data.X, data.Y).n_iter_ == 0
    assert model.fit(data.X[:, :3], data.Y).coef_.shape == (7, 3)


@pytest.mark.parametrize(
    "parameter",
    [
        {"lam": -1},
        {"lam": np.nan},
        {"lam": "1"},
        {"alpha": 1.5},
        {"solver": "sgd"},
        {"tol": 0},
        {"max_iter": 0},
        {"n_jobs": 0},
        {"min_change": 0.01},
    ],
)
def test_a_bad_parameter_is_refused_by_name(data, parameter):
    with pytest.raises(ValueError, match=f"^{next(iter(parameter))} "):
        SparseGroupSoftmax(**parameter).fit(data.X, data.Y)


def test_other_features_than_in_training_are_refused(data):
    with pytest.raises(ValueError, match="expecting 7 features"):
        SparseGroupSoftmax().fit(data.X, data.Y).predict(data.X[:, :3])
