"""The passes over the examples, against dense NumPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.special import entr, log_softmax

from fmpp_core.solvers import Penalty, Problem, solve
from fmpp_core.solvers.objective import Objective

# Between them these fill every length of run that the row products know, and more than one run.
SIZES = [(2,), (17, 3), (40,), (50, 9), (57, 10, 4), (100, 2)]
PRECISIONS = [(np.float64, 1e-11), (np.float32, 1e-4)]


def prepare(data, spread=1.0):
    objective = Objective.of(data.problem, Penalty(1.0, 0.5))
    indptr, indices, values, targets, bounds, _ = objective.examples
    X = sparse.csr_array((values, indices, indptr)).toarray()
    weights = np.zeros(objective.observed.shape)
    weights[:, : bounds[-1]] = spread * np.random.default_rng(1).normal(size=(len(weights), bounds[-1]))
    P, Y, loss = np.zeros((len(X), weights.shape[1])), np.zeros((len(X), weights.shape[1])), 0.0
    for z, y in enumerate(targets.T):
        known, block = np.flatnonzero(y >= 0), slice(bounds[z], bounds[z + 1])
        logs = log_softmax(X[known] @ weights[:, block], axis=1)
        P[known, block], Y[known, y[known]] = np.exp(logs), 1
        loss -= (logs * Y[known, block]).sum()
    return objective, weights, X, P, Y, loss


@pytest.mark.parametrize(("precision", "error"), PRECISIONS)
@pytest.mark.parametrize("sizes", SIZES)
def test_loss_and_gradient_match_numpy(simulate, sizes, precision, error):
    objective, weights, X, P, Y, loss = prepare(simulate(n=123, sizes=sizes))
    point = replace(objective, precision=precision).at(weights)
    assert point.loss == pytest.approx(loss, rel=error)
    np.testing.assert_allclose(point.gradient, X.T @ (P - Y), atol=error)
    np.testing.assert_allclose(objective.observed, X.T @ Y, atol=1e-12)


def test_scores_in_the_thousands_do_not_overflow(data):
    objective, weights, X, P, Y, loss = prepare(data, spread=3000)
    point = objective.at(weights)
    assert point.loss == pytest.approx(loss, rel=1e-12)
    np.testing.assert_allclose(point.gradient, X.T @ (P - Y), atol=1e-9)


def test_gradient_matches_finite_differences(data):
    objective, weights, *_ = prepare(data)
    gradient = objective.at(weights).gradient
    for index in np.ndindex(len(weights), sum(data.sizes)):
        nudge = np.zeros_like(weights)
        nudge[index] = 1e-5
        slope = (objective.at(weights + nudge).loss - objective.at(weights - nudge).loss) / 2e-5
        assert gradient[index] == pytest.approx(slope, abs=1e-6)


@pytest.mark.parametrize(("precision", "error"), PRECISIONS)
def test_moments_match_numpy(simulate, precision, error):
    objective, weights, X, P, _, _ = prepare(simulate(sizes=(17, 3)))
    sums, squares, pairs = replace(objective, precision=precision).moments(weights, 5)
    expected = np.einsum("ia,ib,ik->abk", X, X, P * (1 - P))
    # Each pair is in one of its two places.
    pairs = pairs.reshape(5, 5, -1)
    pairs = (pairs + pairs.transpose(1, 0, 2)) / (1 + np.eye(5))[..., None]
    np.testing.assert_allclose(sums, expected[0], atol=error)
    np.testing.assert_allclose(squares, np.einsum("aak->ak", expected), atol=error)
    np.testing.assert_allclose(pairs, expected[:5, :5], atol=error)


def test_entropy_matches_scipy(data):
    objective, weights, _, P, Y, _ = prepare(data)
    none = np.zeros(weights.shape[1])
    assert objective.entropy(weights, none, none, 0.7) == pytest.approx(
        entr(Y + 0.7 * (P - Y)).sum(), rel=1e-13
    )


def test_a_restricted_objective_is_the_whole_with_other_rows_at_zero(data):
    objective, weights, *_ = prepare(data)
    rows = np.array([0, 2, 3, 6])
    weights[np.setdiff1d(np.arange(len(weights)), rows)] = 0
    whole, part = objective.at(weights), objective.restricted(rows).at(weights[rows])
    assert part.objective == pytest.approx(whole.objective, rel=1e-14)
    np.testing.assert_allclose(part.gradient, whole.gradient[rows], atol=1e-13)


def test_threads_and_spans_cover_every_row_once(simulate):
    objective, weights, X, P, Y, loss = prepare(simulate(n=70_001, p=20, sizes=(3, 2)))
    for threads in (1, 3):
        point = replace(objective, threads=threads).at(weights)
        assert point.loss == pytest.approx(loss, rel=1e-12)
        np.testing.assert_allclose(point.gradient, X.T @ (P - Y), atol=1e-7)


def weighted_and_repeated(data):
    counts = np.random.default_rng(2).integers(1, 5, len(data.X))
    repeated = (np.repeat(each, counts, axis=0) for each in (data.X, data.Y))
    return Problem.build(data.X, data.Y, data.sizes, counts), Problem.build(*repeated, data.sizes)


def test_a_weight_counts_as_so_many_copies_of_its_row_in_every_pass(data):
    problem = weighted_and_repeated(data)[0]
    counts = problem.examples.sample_weight.astype(int)
    _, weights, X, P, Y, _ = prepare(data)
    X, P, Y = (np.repeat(each, counts, axis=0) for each in (X, P, Y))
    objective, none = Objective.of(problem, Penalty(1.0, 0.5)), np.zeros(weights.shape[1])
    point = objective.at(weights)
    assert point.loss == pytest.approx(-np.log(P[Y == 1]).sum(), rel=1e-11)
    np.testing.assert_allclose(point.gradient, X.T @ (P - Y), atol=1e-11)
    np.testing.assert_allclose(objective.moments(weights, 5)[1], (X**2).T @ (P * (1 - P)), atol=1e-4)
    assert objective.entropy(weights, none, none, 0.7) == pytest.approx(entr(Y + 0.7 * (P - Y)).sum())


def test_weighted_rows_have_the_minimum_of_repeated_rows(data, solver):
    weighted, repeated = (
        solve(each, Penalty(3.0, 0.5), solver=solver, tol=1e-8) for each in weighted_and_repeated(data)
    )
    assert weighted.objective == pytest.approx(repeated.objective, rel=1e-7)
    np.testing.assert_allclose(weighted.coef, repeated.coef, atol=2e-3)
