"""The kernels that work on weights alone, against NumPy, SciPy and CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import brentq

from fmpp_core.solvers import kernels
from fmpp_core.solvers.layout import LANES, Hessian, Subproblem

ROWS, DENSE, SLOTS = 6, 3, 4
SHAPE = (ROWS, LANES)
STRENGTHS = [(0.0, 2.0), (0.4, 1.5), (0.8, 0.0)]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def strengths(l1, l2):
    penalised = (np.arange(ROWS) > 0).astype(float)
    return l1 * penalised, l2 * penalised


def penalty(weights, l1, l2):
    return l1 @ np.abs(weights).sum(axis=1) + l2 @ np.linalg.norm(weights, axis=1)


def soft_threshold(values, amount):
    return np.sign(values) * np.maximum(np.abs(values) - amount, 0)


def random_hessian(rng):
    """A model without factors, and the same as a matrix over flattened weights."""
    gram = rng.uniform(0.2, 0.45, (DENSE, DENSE, LANES)).astype(np.float32)
    gram = (gram + gram.transpose(1, 0, 2)) * (1 - np.eye(DENSE, dtype=np.float32))[..., None]
    gram[0] = gram[:, 0] = 0
    diagonal = rng.uniform(1, 2, SHAPE)
    ties = np.block([[np.diag(gram[a, b]) for b in range(DENSE)] for a in range(DENSE)])
    matrix = np.diag(diagonal.ravel()) + block_diag(ties, np.zeros(2 * [(ROWS - DENSE) * LANES]))
    factors = np.zeros((ROWS * SLOTS, LANES), np.float32)
    return Hessian(diagonal, gram.reshape(-1, LANES), DENSE, factors, SLOTS, 0), matrix


def learn_two_pairs(rng, hessian, matrix):
    """Update the model by the kernel and the matrix by the BFGS formula."""
    for rank in (2, 4):
        move = rng.normal(size=SHAPE).astype(np.float32)
        change = move * rng.uniform(1, 3, SHAPE)
        assert kernels.bfgs_update(hessian, move, change)
        hessian, s, y = hessian._replace(rank=rank), move.ravel(), change.ravel()
        matrix = matrix + np.outer(y, y) / (s @ y) - np.outer(matrix @ s, matrix @ s) / (s @ matrix @ s)
    return hessian, matrix


@pytest.mark.parametrize(("l1", "l2"), STRENGTHS)
def test_penalty_matches_numpy(rng, l1, l2):
    weights, amounts = rng.normal(size=SHAPE), strengths(l1, l2)
    assert kernels.penalty_value(weights, *amounts) == pytest.approx(penalty(weights, *amounts), rel=1e-14)


@pytest.mark.parametrize(("l1", "l2"), STRENGTHS)
def test_proximal_step_with_equal_steps_is_a_threshold_and_a_shrink(rng, l1, l2):
    point, (l1, l2) = rng.normal(size=SHAPE) * np.geomspace(2, 0.1, ROWS)[:, None], strengths(l1, l2)
    expected = soft_threshold(point, l1[:, None])
    expected *= np.maximum(1 - l2 / (np.linalg.norm(expected, axis=1) + 1e-99), 0)[:, None]
    found = kernels.proximal_step(point, np.zeros(SHAPE), np.ones(SHAPE), l1, l2)
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    assert not found[-1].any()


def test_proximal_step_with_unequal_steps_is_stationary(rng):
    point, gradient, metric = rng.normal(size=SHAPE), rng.normal(size=SHAPE), 10 ** rng.uniform(-3, 3, SHAPE)
    l1, l2 = strengths(0.4, 1.5)
    found = kernels.proximal_step(point, gradient, metric, l1, l2)
    slope = gradient + metric * (found - point) + (l2 / np.linalg.norm(found, axis=1))[:, None] * found
    np.testing.assert_allclose(soft_threshold(found - slope, l1[:, None]), found, atol=1e-7)


@pytest.mark.parametrize(("l1", "l2"), STRENGTHS)
def test_dual_norm_matches_a_root_search(rng, l1, l2):
    gradient = rng.normal(size=SHAPE)
    roots = [
        brentq(lambda t, g=g: np.linalg.norm(soft_threshold(g, t * l1)) - t * l2 - 1e-14, 0, 100, xtol=1e-14)
        for g in gradient[1:]
    ]
    assert kernels.dual_norm(gradient, *strengths(l1, l2), 0.0) == pytest.approx(max(roots), rel=1e-11)


@pytest.mark.parametrize(("l1", "l2"), STRENGTHS)
def test_recentring_finds_the_best_shift_of_a_marker(rng, l1, l2):
    before, amounts = rng.normal(size=SHAPE) + rng.normal(size=(ROWS, 1)), strengths(l1, l2)
    after, inside = before.copy(), np.arange(LANES) < 7
    kernels.recentre(after, np.array([0, 7]), *amounts, np.zeros(ROWS))
    shifts = after - before
    np.testing.assert_allclose(shifts, shifts[:, :1] * inside, atol=1e-14)
    for j in range(1, ROWS):
        tried = before[j] + np.linspace(-5, 5, 20_001)[:, None] * inside
        least = (l1 * np.abs(tried).sum(axis=1) + l2 * np.linalg.norm(tried, axis=1)).min()
        assert l1 * np.abs(after[j]).sum() + l2 * np.linalg.norm(after[j]) <= least + 1e-12


def test_factors_follow_the_bfgs_formula(rng):
    hessian, before = random_hessian(rng)
    hessian, after = learn_two_pairs(rng, hessian, before)
    factors = hessian.factors.reshape(ROWS, SLOTS, LANES).transpose(1, 0, 2).reshape(SLOTS, -1)
    np.testing.assert_allclose(before + factors.T * [1, -1, 1, -1] @ factors, after, atol=1e-6)


@pytest.mark.parametrize(("l1", "l2"), STRENGTHS)
def test_descent_nearly_minimises_the_quadratic_model(rng, l1, l2):
    hessian, matrix = learn_two_pairs(rng, *random_hessian(rng))
    origin, gradient, (l1, l2) = rng.normal(size=SHAPE), rng.normal(size=SHAPE), strengths(l1, l2)
    no_markers = (np.zeros(1, np.int64), np.zeros((0, LANES)))
    weights, move = origin.copy(), np.zeros(SHAPE, np.float32)
    kernels.descend(
        Subproblem(origin, gradient, hessian.diagonal, l1, l2, np.zeros(ROWS), *no_markers),
        hessian,
        100,
        weights,
        move,
    )
    np.testing.assert_allclose(move, weights - origin, atol=1e-5)

    variable = cp.Variable(SHAPE)
    step = cp.vec(variable - origin, order="C")
    model = gradient.ravel() @ step + cp.sum_squares(np.linalg.cholesky(matrix).T @ step) / 2
    model += l1 @ cp.sum(cp.abs(variable), axis=1) + l2 @ cp.norm(variable, axis=1)
    least = cp.Problem(cp.Minimize(model)).solve(solver="CLARABEL")
    variable.value = weights
    assert model.value - least <= 0.01 * (penalty(origin, l1, l2) - least)
