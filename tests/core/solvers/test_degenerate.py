"""Data at the edges of what the objective allows."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from fmpp_core.solvers import Penalty, Problem, lambda_max, log_probabilities, solve

pytestmark = pytest.mark.filterwarnings("error")
PENALTY = Penalty(1.0, 0.5)


def minimum(data, solver, penalty=PENALTY):
    fit = solve(data.problem, penalty, solver=solver)
    assert np.isfinite(fit.intercept).all()
    assert fit.objective == pytest.approx(data.objective(fit, penalty), rel=1e-8)
    return fit


def test_without_features_the_model_is_the_class_frequencies(solver):
    problem = Problem.build(np.zeros((4, 0)), [0, 0, 0, 1])
    fit = solve(problem, PENALTY, solver=solver)
    logs = log_probabilities(np.zeros((1, 0)), fit.coef, fit.intercept, [2])
    np.testing.assert_allclose(np.exp(logs), [[0.75, 0.25]])
    assert lambda_max(problem, 0.5) == 0


def test_zero_constant_and_duplicated_columns_leave_the_minimum_alone(data, solver):
    extra = np.column_stack([np.zeros(70), np.full(70, 1e9), data.X[:, 0]])
    fit = minimum(replace(data, X=np.hstack([extra, data.X])), solver)
    assert fit.objective == pytest.approx(data.cvxpy_minimum(PENALTY), rel=1e-6)
    assert not fit.coef[:, :2].any()


def test_a_large_offset_in_a_column_leaves_the_minimum_alone(data, solver):
    expected = data.cvxpy_minimum(PENALTY)
    data.X[:, 0] += 1e7
    assert minimum(data, solver).objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_scaling_x_and_lambda_together_leaves_the_minimum_alone(data, solver, scale):
    fit = minimum(replace(data, X=data.X * scale), solver, Penalty(scale, 0.5))
    assert fit.objective == pytest.approx(data.cvxpy_minimum(PENALTY), rel=1e-6)


def test_a_huge_column_is_as_good_as_free_and_a_tiny_one_is_unused(simulate, solver):
    data = simulate(n=200, p=3, sizes=(3,), unknown=0)
    free = LogisticRegression(C=np.inf, tol=1e-10).fit(data.X[:, :1], data.Y[:, 0])
    expected = -free.predict_log_proba(data.X[:, :1])[np.arange(200), data.Y[:, 0]].sum()
    fit = minimum(replace(data, X=data.X * [1e9, 1e-9, 1e-9]), solver)
    assert fit.objective == pytest.approx(expected, rel=1e-6)
    assert not fit.coef[:, 1:].any()


def test_a_class_with_one_example(data, solver):
    data.Y[10, 1] = 3
    data = replace(data, sizes=(4, 4))
    assert minimum(data, solver).objective == pytest.approx(data.cvxpy_minimum(PENALTY), rel=1e-6)


def test_a_class_without_examples_gets_no_probability(data, solver):
    gapped = replace(data, Y=np.where(data.Y >= 1, data.Y + 1, data.Y), sizes=(5, 6))
    fit = minimum(gapped, solver)
    assert fit.objective == pytest.approx(data.cvxpy_minimum(PENALTY), rel=1e-6)
    assert log_probabilities(data.X, fit.coef, fit.intercept, (5, 6))[:, [1, 6, 9, 10]].max() < -30


def test_markers_with_one_value_or_no_target_add_nothing(data, solver):
    idle = np.tile([0, 1, -1], (70, 1))
    fit = minimum(replace(data, Y=np.hstack([idle, data.Y]), sizes=(1, 2, 3, 4, 3)), solver)
    assert fit.objective == pytest.approx(data.cvxpy_minimum(PENALTY), rel=1e-6)
    probabilities = np.exp(log_probabilities(data.X[:1], fit.coef, fit.intercept, (1, 2, 3, 4, 3)))
    np.testing.assert_allclose(probabilities[0, :6], [1, 0, 1, 1 / 3, 1 / 3, 1 / 3], atol=1e-12)


@pytest.mark.parametrize("rows", [0, 3])
def test_nothing_to_learn_is_solved_at_once(solver, rows):
    fit = solve(Problem.build(np.eye(rows, 2), np.full((rows, 1), -1), [2]), PENALTY, solver=solver)
    assert (fit.objective, fit.n_iter, fit.converged) == (0, 0, True)


def test_separable_data_has_a_minimum_under_a_small_penalty(data, solver):
    separable = replace(data, Y=(data.X[:, :1] > 0).astype(int), sizes=(2,))
    penalty = Penalty(0.01, 0.5)
    assert minimum(separable, solver, penalty).objective == pytest.approx(
        separable.cvxpy_minimum(penalty), rel=1e-5
    )


def test_no_penalty_gives_the_maximum_likelihood_and_admits_it_has_no_certificate(simulate, solver):
    data = simulate(n=300, p=4, sizes=(3,), unknown=0)
    peer = LogisticRegression(C=np.inf, tol=1e-10).fit(data.X, data.Y[:, 0])
    with pytest.warns(ConvergenceWarning, match="lam = 0"):
        fit = solve(data.problem, Penalty(0.0, 0.5), solver=solver)
    logs = log_probabilities(data.X, fit.coef, fit.intercept, data.sizes)
    np.testing.assert_allclose(logs, peer.predict_log_proba(data.X), atol=1e-3)
    assert fit.duality_gap == fit.objective


@pytest.mark.filterwarnings("ignore:.*lam = 0")
def test_no_penalty_on_separable_data_stays_finite(solver):
    fit = solve(Problem.build([[-1.0], [1.0]], [0, 1]), Penalty(0.0, 0.5), solver=solver, max_iter=200)
    assert np.isfinite(fit.coef).all()
    assert fit.duality_gap == fit.objective < 1e-3


def test_repeated_sparse_entries_are_summed_and_the_callers_matrix_is_untouched(data):
    halves = np.hstack([data.X, data.X]).ravel() / 2
    X = sparse.csr_matrix((halves, np.tile(np.arange(7), 140), 14 * np.arange(71)))
    assert solve(Problem.build(X, data.Y), PENALTY).objective == pytest.approx(minimum(data, "lr").objective)
    assert X.nnz == 980


@pytest.mark.parametrize(
    ("X", "Y", "sizes", "message"),
    [
        ([1.0, 2.0], [0, 1], None, "X must have shape"),
        ([[np.nan], [1]], [0, 1], None, "NaN or infinity"),
        ([["a"], ["b"]], [0, 1], None, "X must hold numbers"),
        ([[0], [1]], [0, 1, 1], None, "one row for each"),
        ([[0], [1]], [0, -2], None, "integers from 0"),
        ([[0], [1]], [0, 0.5], None, "integers from 0"),
        ([[0], [1]], [0, 2], [2], "sizes must count"),
    ],
)
def test_bad_data_is_refused_with_its_cause(X, Y, sizes, message):
    with pytest.raises(ValueError, match=message):
        Problem.build(X, Y, sizes)


def test_a_start_of_the_wrong_shape_is_refused(data):
    start = solve(Problem.build(data.X[:, :2], data.Y), PENALTY)
    with pytest.raises(ValueError, match=r"start must have coef \(7, 7\)"):
        solve(data.problem, PENALTY, start=start)
