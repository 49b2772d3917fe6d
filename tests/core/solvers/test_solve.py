"""What every solver must do."""

from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.special import log_softmax
from sklearn.linear_model import LogisticRegression

from fmpp_core.solvers import Penalty, Problem, lambda_max, log_probabilities, solve, solve_path

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("alpha", [0.0, 0.3, 1.0])
@pytest.mark.parametrize("lam", [0.05, 4.0])
def test_the_minimum_is_cvxpys(data, solver, lam, alpha):
    penalty = Penalty(lam, alpha)
    fit = solve(data.problem, penalty, solver=solver, tol=1e-8)
    assert data.objective(fit, penalty) == pytest.approx(data.cvxpy_minimum(penalty), rel=1e-7)
    assert fit.duality_gap <= 1e-8 * fit.objective


def test_one_marker_under_the_lasso_is_scikit_learns_model(simulate, solver):
    data = simulate(n=150, sizes=(3,), unknown=0)
    peer = LogisticRegression(C=1 / 3, l1_ratio=1, solver="saga", tol=1e-10, max_iter=10_000, random_state=0)
    # Before scikit-learn 1.8, `l1_ratio` counts only with this penalty.
    if peer.get_params().get("penalty") == "l2":
        peer.set_params(penalty="elasticnet")
    peer.fit(data.X, data.Y[:, 0])
    fit = solve(data.problem, Penalty(3.0, 1.0), solver=solver, tol=1e-11)
    np.testing.assert_allclose(fit.coef, peer.coef_, atol=1e-4)
    np.testing.assert_array_equal(fit.coef == 0, peer.coef_ == 0)
    logs = log_probabilities(data.X, fit.coef, fit.intercept, data.sizes)
    np.testing.assert_allclose(logs, peer.predict_log_proba(data.X), atol=1e-3)


@pytest.mark.parametrize("alpha", [0.0, 0.5, 1.0])
def test_theta_is_zero_from_lambda_max_up_and_not_below(data, solver, alpha):
    top = lambda_max(data.problem, alpha)
    for lam in (top, 10 * top):
        assert not solve(data.problem, Penalty(lam, alpha), solver=solver).coef.any()
    below = solve(data.problem, Penalty(0.999 * top, alpha), solver=solver, tol=1e-11)
    assert below.coef.any(axis=0).sum() == 1


def test_lambda_max_of_a_worked_example():
    # At Θ = 0 both classes have probability 1/2, so the column's gradient is (−1, 1).
    problem = Problem.build([[1.0], [1.0], [0.0], [0.0]], [0, 0, 1, 1])
    assert lambda_max(problem, 1.0) == pytest.approx(1)
    assert lambda_max(problem, 0.0) == pytest.approx(np.sqrt(2))


def test_both_solvers_give_the_same_exact_zeros(simulate):
    problem = simulate(n=200, p=12).problem
    lr, admm = (solve(problem, Penalty(8.0, 0.5), solver=name, tol=1e-10).coef for name in ("lr", "admm"))
    np.testing.assert_array_equal(lr == 0, admm == 0)
    assert 0 < lr.any(axis=0).sum() < 12
    assert (lr[:, lr.any(axis=0)] == 0).any()


@pytest.mark.parametrize("spread", [1.0, 1e6])
def test_a_random_start_reaches_the_same_minimum(data, solver, spread):
    rng, penalty = np.random.default_rng(2), Penalty(1.0, 0.5)
    start = SimpleNamespace(coef=spread * rng.uniform(-1, 1, (7, 7)), intercept=rng.uniform(-1, 1, 7))
    fit = solve(data.problem, penalty, solver=solver, start=start)
    assert fit.objective == pytest.approx(data.cvxpy_minimum(penalty), rel=1e-6)


def test_a_start_at_the_minimum_needs_no_iteration(data, solver):
    best = solve(data.problem, Penalty(1.0, 0.5), tol=1e-9)
    assert solve(data.problem, Penalty(1.0, 0.5), solver=solver, start=best, tol=1e-4).n_iter == 0


def test_a_path_with_many_idle_features_reaches_each_minimum(simulate):
    data = simulate(n=60, p=60, sizes=(3, 2))
    penalties = [
        Penalty(lam, 0.5) for lam in lambda_max(data.problem, 0.5) * np.array([1, 0.8, 0.6, 0.3, 0.02])
    ]
    penalties.append(Penalty(3.0, 1.0))
    for penalty, fit in zip(penalties, solve_path(data.problem, penalties, tol=1e-7), strict=True):
        assert data.objective(fit, penalty) == pytest.approx(data.cvxpy_minimum(penalty), rel=1e-6)


def test_a_path_takes_a_penalty_only_when_asked(data):
    penalties = iter([Penalty(3.0, 0.5), Penalty(2.0, 0.5)])
    next(solve_path(data.problem, penalties, tol=1e-3))
    assert list(penalties) == [Penalty(2.0, 0.5)]


def test_concurrent_fits_of_one_problem_are_identical(simulate, solver):
    problem = simulate(n=500, p=20).problem
    with ThreadPoolExecutor(3) as pool:
        fits = list(pool.map(lambda _: solve(problem, Penalty(1.0, 0.5), solver=solver), range(3)))
    assert len({fit.coef.tobytes() for fit in fits}) == 1


def test_the_papers_rule_stops_admm_early_and_without_a_warning(data):
    full = solve(data.problem, Penalty(1.0, 0.5), solver="admm", tol=1e-10)
    early = solve(data.problem, Penalty(1.0, 0.5), solver="admm", tol=1e-10, min_change=0.01)
    assert early.n_iter < full.n_iter
    assert not early.converged
    assert 0 < early.objective - full.objective <= early.duality_gap


@pytest.mark.parametrize("rows", [1, 5])
@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array, sparse.csr_matrix, sparse.csc_array])
def test_log_probabilities_match_scipy(data, kind, rows):
    rng = np.random.default_rng(3)
    coef, intercept, X = 500 * rng.normal(size=(7, 7)), rng.normal(size=7), data.X[:rows]
    expected = np.hstack([log_softmax(block, axis=1) for block in np.hsplit(X @ coef.T + intercept, [4])])
    np.testing.assert_allclose(log_probabilities(kind(X), coef, intercept, (4, 3)), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("markers", "alpha", "minimum"),
    [(3, 0.5, 24987.68346), (1, 0.0, 12005.19839), (1, 0.5, 12876.30381), (1, 1.0, 13137.56052)],
)
def test_the_reference_minima_are_reached(shared_data, solver, markers, alpha, minimum):
    folder = shared_data.parent / "reference"
    X, Y = sparse.load_npz(folder / "careers_X.npz"), np.load(folder / "careers_Y.npy")
    fit = solve(Problem.build(X, Y[:, :markers]), Penalty(2.0, alpha), solver=solver, tol=1e-5)
    assert fit.objective == pytest.approx(minimum, rel=1e-5)
    assert fit.objective - fit.duality_gap <= minimum + 1e-5
