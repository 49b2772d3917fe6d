"""One fit with given hyperparameters."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fmpp_core.arrays import Floats, Ints
from fmpp_core.features.families import ALL_FAMILIES
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import Convergence, FittedModel, Hyperparameters
from fmpp_core.model.kaplan_meier import KaplanMeier
from fmpp_core.parsing.labels import UNKNOWN, exact_positions
from fmpp_core.solvers import Penalty, Problem, Solution, Start, solve, solve_path
from fmpp_core.task.examples import Task
from fmpp_core.task.vocabulary import MIN_EXAMPLES
from fmpp_core.training.training_set import TrainingSet

# A chain's fit is warm-started along these multiples of λ, each solved to this relative gap.
_PATH = (16, 8, 4, 2)
_PATH_TOLERANCE = 2e-2


def fit_model(
    task: Task,
    table: FeatureTable,
    rows: Ints,
    hyperparameters: Hyperparameters,
    solver: str,
    tol: float | None = None,
    threads: int = 1,
    *,
    max_iter: int | None = None,
    random_start: int | None = None,
) -> FittedModel:
    """Fit on the examples `rows`, from Θ = 0, or from entries uniform on (−1, 1) seeded by `random_start`."""
    started = time.perf_counter()
    training_set, solutions = TrainingSet.prepare(task, table, rows, hyperparameters.width), []
    tol = ALL_FAMILIES[table.family].tol if tol is None else tol
    n_parts = len(training_set.chain.order) if training_set.chain else 1
    for part, own in enumerate(hyperparameters.links or [hyperparameters] * n_parts):
        problem, penalty = training_set.problem(part, own.shared), Penalty(own.lam, own.alpha)
        start: Start | None = None if random_start is None else _RandomStart.uniform(problem, random_start)
        if training_set.chain is not None and own.lam > 0:
            # From zero, thousands of columns would enter at first. A rough path keeps the working set small.
            path = [Penalty(own.lam * factor, own.alpha) for factor in _PATH]
            *_, start = solve_path(problem, path, tol=_PATH_TOLERANCE, threads=threads)
        solutions.append(
            solve(problem, penalty, solver=solver, tol=tol, max_iter=max_iter, start=start, threads=threads)
        )
    coef, intercept = _assemble(training_set, solutions)
    absorbing_states = _absorbing_states(task, rows)
    return FittedModel(
        solver=solver,
        hyperparameters=hyperparameters,
        bins=task.bins,
        time_scale=task.time_scale,
        encoder=training_set.encoder,
        classes=training_set.classes,
        coef=coef,
        intercept=intercept,
        convergence=_convergence(solutions, time.perf_counter() - started),
        chain=training_set.chain,
        hazards=task.has_hazards,
        closed=task.log.closed,
        stays=_kaplan_meier(task, rows, absorbing_states),
        absorbing_states=absorbing_states,
    )


@dataclass(frozen=True, eq=False)
class _RandomStart:
    coef: NDArray[np.float64]
    intercept: NDArray[np.float64]

    @classmethod
    def uniform(cls, problem: Problem, seed: int) -> "_RandomStart":
        coef = np.random.default_rng(seed).uniform(-1, 1, (sum(problem.sizes), problem.n_features))
        return cls(coef, np.zeros(len(coef)))


def _assemble(training_set: TrainingSet, solutions: Sequence[Solution]) -> tuple[Floats, Floats]:
    """One Θ from the problems' solutions. A link has zeros under the other links' columns."""
    chain, n_own = training_set.chain, training_set.matrix.shape[1]
    n_chain = sum(map(len, chain.keys)) if chain else 0
    blocks: dict[int, Floats] = {}
    for part, solution in enumerate(solutions):
        weights = np.zeros((len(solution.coef), n_own + n_chain + 1))
        weights[:, :n_own], weights[:, -1] = solution.coef[:, :n_own], solution.intercept
        if chain:
            weights[:, n_own:][:, chain.span(part)] = solution.coef[:, n_own:]
        blocks.update(zip(training_set.markers(part), training_set.by_class(part, weights), strict=True))
    whole = np.vstack([blocks[place] for place in sorted(blocks)])
    # Column-major, so that a forecast reads each feature's weights without a copy.
    return np.asfortranarray(whole[:, :-1]), whole[:, -1].copy()


def _convergence(solutions: Sequence[Solution], seconds: float) -> Convergence:
    """The problems' histories end to end. Each row adds the other problems' final objectives and gaps."""
    histories = [
        np.array([(s.iteration, s.seconds, s.objective, s.duality_gap) for s in each.history], dtype=float)
        for each in solutions
    ]
    ends = np.array([history[-1] for history in histories])
    effort, values = slice(0, 2), slice(2, 4)
    for part, history in enumerate(histories):
        history[:, effort] += ends[:part, effort].sum(axis=0)
        history[:, values] += ends[:, values].sum(axis=0) - ends[part, values]
    return Convergence(
        objective=float(sum(each.objective for each in solutions)),
        duality_gap=float(sum(each.duality_gap for each in solutions)),
        n_iter=int(sum(each.n_iter for each in solutions)),
        converged=all(each.converged for each in solutions),
        seconds=seconds,
        history=np.vstack(histories),
    )


def _absorbing_states(task: Task, rows: Ints) -> tuple[str, ...]:
    """The first marker's values that ended several sequences and never had a successor."""
    marker, followed = task.log.markers[0], task.events[rows[task.is_followed[rows]]]
    # A log's last events need not be examples, so they are reached from the events before.
    is_last = np.zeros(task.log.n_events, dtype=bool)
    is_last[task.events[rows]] = is_last[followed + 1] = True
    is_last[followed] = False
    counts = marker.counts(np.flatnonzero(is_last))
    absorbing_states = np.setdiff1d(np.flatnonzero(counts >= MIN_EXAMPLES), marker.codes[followed])
    return tuple(marker.values[code] for code in absorbing_states)


def _kaplan_meier(task: Task, rows: Ints, absorbing_states: tuple[str, ...]) -> KaplanMeier:
    """Stays in absorbing states never end, and are left out: as censored, they would inflate the tail."""
    marker = task.log.markers[0]
    is_absorbing = (
        exact_positions(marker.values, absorbing_states)[marker.codes[task.events[rows]]] != UNKNOWN
    )
    return KaplanMeier.fit(task, rows[~is_absorbing])
