"""One fit with given hyperparameters."""

import time
from collections.abc import Sequence

import numpy as np

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.features.families import ALL_FAMILIES
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.covariates import CovariateSampler
from fmpp_core.model.fitted import Convergence, FittedModel, Hyperparameters
from fmpp_core.model.opening_hours import fit_opening_hours, hour_of_week
from fmpp_core.progress import stage
from fmpp_core.solvers import Coefficients, Penalty, Problem, Solution, solve
from fmpp_core.task.examples import Task
from fmpp_core.task.vocabulary import MIN_EXAMPLES
from fmpp_core.training.chain import ChainTrainingSet
from fmpp_core.training.grids import bin_grid
from fmpp_core.training.training_set import TrainingSet, prepare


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
    started, tol = time.perf_counter(), ALL_FAMILIES[table.family].tol if tol is None else tol
    if ALL_FAMILIES[table.family].chained:
        chain = ChainTrainingSet.of(task, table, rows)
        return _model(
            chain, hyperparameters, solver, *chain.fit(hyperparameters, tol, threads, max_iter), started
        )
    training_set = prepare(task, table, rows, hyperparameters.width)
    problem, penalty = training_set.examples().problem(), Penalty(hyperparameters.lam, hyperparameters.alpha)
    start = None if random_start is None else _uniform_start(problem, random_start)
    solution = solve(
        problem, penalty, solver=solver, tol=tol, max_iter=max_iter, start=start, threads=threads
    )
    return _model(
        training_set,
        hyperparameters,
        solver,
        np.column_stack([solution.coef, solution.intercept]),
        [solution],
        started,
    )


def tune_and_fit_chain(
    training_set: ChainTrainingSet,
    seed: int,
    lam: float | None,
    alpha: float | None,
    tol: float | None,
    threads: int,
) -> FittedModel:
    """Like `tune` and then `fit_model`, but each link's fit starts from where its tuning ended."""
    with stage(0.6 if lam is None else 0.0):
        hyperparameters, tuned = training_set.tune(seed, lam, alpha, threads)
    started, tol = time.perf_counter(), ALL_FAMILIES[training_set.table.family].tol if tol is None else tol
    return _model(
        training_set,
        hyperparameters,
        "lr",
        *training_set.fit(hyperparameters, tol, threads, None, tuned),
        started,
    )


def _model(
    training_set: TrainingSet,
    hyperparameters: Hyperparameters,
    solver: str,
    theta: Floats,
    solutions: Sequence[Solution],
    started: float,
) -> FittedModel:
    task, rows, seen = training_set.task, training_set.rows, training_set.task.observed
    if isinstance(training_set, ChainTrainingSet):
        chain, (stays, *waits) = training_set.chain, training_set.grids
    else:
        chain, stays, waits = None, bin_grid(task, rows), []
    followed = training_set.events[seen.is_followed[training_set.events]]
    return FittedModel(
        solver=solver,
        hyperparameters=hyperparameters,
        bins=task.bins,
        time_scale=task.time_scale,
        encoder=training_set.encoder,
        classes=training_set.classes,
        # Column-major, so that a forecast reads each feature's weights without a copy.
        coef=np.asfortranarray(theta[:, :-1]),
        intercept=theta[:, -1].copy(),
        convergence=_convergence(solutions, time.perf_counter() - started),
        chain=chain,
        hazards=chain is not None,
        closed=task.log.closed,
        stays=stays,
        absorbing_states=_absorbing_states(task, rows, followed),
        waits=waits[0] if waits else None,
        has_overlaps=seen.has_overlaps,
        instant_values=_instant_values(task, training_set.events) if waits else (),
        ends=task.log.ends,
        ends_after=task.log.ends_after,
        lasting_values=seen.lasting_values,
        opening_hours=_opening_hours(task, followed + 1),
        covariate_sampler=_covariate_sampler(training_set, followed + 1),
    )


def _uniform_start(problem: Problem, seed: int) -> Coefficients:
    coef = np.random.default_rng(seed).uniform(-1, 1, (sum(problem.sizes), problem.n_features))
    return Coefficients(coef, np.zeros(len(coef)))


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


def _absorbing_states(task: Task, rows: Ints, followed: Ints) -> tuple[str, ...]:
    """The first marker's values that ended several sequences and had no successor. `ends` overrules them."""
    if task.observed.is_censored:
        return () if task.log.ends else task.observed.absorbing_states
    marker = task.log.markers[0]
    # A log's last events need not be examples, so they are reached from the events before.
    is_last = np.zeros(task.log.n_events, dtype=bool)
    is_last[task.events[rows]] = is_last[followed + 1] = True
    is_last[followed] = False
    counts = marker.counts(np.flatnonzero(is_last))
    absorbing = np.setdiff1d(np.flatnonzero(counts >= MIN_EXAMPLES), marker.codes[followed])
    return tuple(marker.values[code] for code in absorbing)


def _instant_values(task: Task, events: Ints) -> tuple[str, ...]:
    marker = task.log.markers[0]
    timed = marker.counts(events[~np.isnan(task.observed.stays.exit[events])])
    # A few ends among many events are slips of data entry.
    return tuple(marker.values[code] for code in np.flatnonzero(timed < marker.counts(events) / 100))


def _opening_hours(task: Task, events: Ints) -> Bools | None:
    log = task.log
    if log.clock is None or not log.clock.dated:
        return None
    return fit_opening_hours(hour_of_week(log.clock, log.instants[events], log.unit))


def _covariate_sampler(training_set: TrainingSet, events: Ints) -> CovariateSampler | None:
    log, encoder = training_set.task.log, training_set.encoder.covariates
    if encoder is None or not (encoder.tokens or encoder.numbers) or not len(events):
        return None
    classes = training_set.classes[0].places(log.markers[0])[log.markers[0].codes[events]]
    return CovariateSampler.fit(encoder, log.covariates, events, classes)
