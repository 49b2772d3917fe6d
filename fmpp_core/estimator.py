"""The public estimator: tune, fit, forecast, save and load."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from fmpp_core import progress, storage
from fmpp_core.arrays import Floats
from fmpp_core.errors import InputError, require_known
from fmpp_core.evaluation import holdout
from fmpp_core.events.log import EventLog
from fmpp_core.features.families import FAMILIES
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import FittedModel, Hyperparameters
from fmpp_core.model.saved import MODEL_FORMAT, Parameters, SavedModel
from fmpp_core.parsing.spelling import as_text
from fmpp_core.prediction import attribution, explanation, paths, simulation, suffix_tables, tables
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.worklist import worklist_table
from fmpp_core.solvers import SOLVERS
from fmpp_core.task.examples import Task
from fmpp_core.task.outcomes import Outcome, check_outcomes, parse_outcomes
from fmpp_core.training.chain import ChainTrainingSet
from fmpp_core.training.fitting import fit_model, tune_and_fit_chain
from fmpp_core.training.inner_splits import sample_of
from fmpp_core.training.memory import require_memory
from fmpp_core.training.suffix import with_suffix
from fmpp_core.training.tuning import tune

_EXPLANATIONS = {
    "markers": explanation.explain,
    "time": attribution.explain_time,
    "outcomes": attribution.explain_outcomes,
}


class FactorialPointProcess(BaseEstimator):
    """Forecasts the markers of each sequence's next event, and the duration bin of its current stay.

    Parameters
    ----------
    family : "rich", or one of the paper's "mpp", "hp", "scp" and "mcp"
    solver : "lr", or for the paper's families "admm"
    bins : right-closed edges of the duration bins, in the log's unit; by default its rounded quartiles
    lam, alpha : the penalty λα‖Θ‖₁ + λ(1 − α)Σ‖Θ[:, j]‖₂ on a summed loss; tuned unless given
    width : the kernel's width in median durations (1/w for "hp", σ for "mcp"); tuned unless given
    tol : the duality gap at which the fit stops, relative to the objective; 1e-5, or 5e-3 for "rich"
    random_state : seeds the split that tuning holds out
    n_jobs : threads for the fit; -1 for all cores
    outcomes : what `predict_outcomes` forecasts, like {"lost": {"marker": "status", "values": ["Lost"]}};
        with "within", in the log's unit, the values must turn up that soon after the forecast

    Attributes
    ----------
    theta_ : Θ as a DataFrame, with rows (marker, value) and one named column per feature
    coef_, intercept_ : Θ and the intercepts as arrays
    lam_, alpha_, width_, bins_ : the hyperparameters and bin edges used
    objective_, duality_gap_, n_iter_ : where the solver stopped
    """

    def __init__(
        self,
        family: str = "rich",
        solver: str = "lr",
        *,
        bins: Sequence[float] | None = None,
        lam: float | None = None,
        alpha: float | None = None,
        width: float | None = None,
        tol: float | None = None,
        random_state: int = 0,
        n_jobs: int = -1,
        outcomes: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        self.family = family
        self.solver = solver
        self.bins = bins
        self.lam = lam
        self.alpha = alpha
        self.width = width
        self.tol = tol
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.outcomes = outcomes

    @progress.logged("Fitting")
    def fit(self, log: EventLog, y: None = None) -> "FactorialPointProcess":
        """Tune what was not given, inside `log`, and fit on all of it.

        A long fit logs its progress to "fmpp_core". One that cannot fit in memory raises an `InputError`.
        """
        self._check_parameters()
        task = Task.define(_require_log(log), self.bins)
        check_outcomes(outcomes := parse_outcomes(self.outcomes), log)
        require_memory(log, self.family)
        threads = effective_n_jobs(self.n_jobs)
        rows, seed, matrix = np.arange(log.n_examples), self.random_state, None
        if FAMILIES[self.family].chained:
            table = FeatureTable.build(task, self.family, None if self.width is None else [float(self.width)])
            training_set = ChainTrainingSet.of(task, table, rows)
            training_set = replace(training_set, table=(table := table.without_entries()))
            with progress.stage(0.75):
                model = tune_and_fit_chain(training_set, seed, self.lam, self.alpha, self.tol, threads)
            matrix = training_set.events, training_set.matrix
            del training_set
        else:
            hyperparameters = self._tune(task, threads)
            table = FeatureTable.build(task, self.family, [hyperparameters.width])
            with progress.stage(0.3):
                model = fit_model(task, table, rows, hyperparameters, self.solver, self.tol, threads)
        return self._set_model(
            with_suffix(model, task, table, rows, outcomes, seed, self.lam, threads, matrix)
        )

    def predict(self, log: EventLog, top: int = 3, *, at: object = None) -> pd.DataFrame:
        """Each sequence's `top` values per marker, as the columns `id, marker, rank, value, probability`.

        Here and below, the forecast is made just after each sequence's last event. With `at`, or else the
        log's `observed_until`, it is made at that time: later events are ignored, and the current stay is
        known to have lasted until then. Sequences that `ends` or `ends_after` has finished get no rows.
        """
        return self._running(log, at).table(
            tables.top_values, None if top == np.inf else _at_least_one("top", top)
        )

    def predict_set(self, log: EventLog, coverage: float = 0.9, *, at: object = None) -> pd.DataFrame:
        """Like `predict`, with the fewest values per marker whose probabilities add up to `coverage`."""
        if not 0 < coverage < 1:
            raise InputError(f"`coverage` must be between 0 and 1, like 0.9; got {coverage}.")
        return self._running(log, at).table(tables.top_values, None, coverage)

    def predict_joint(self, log: EventLog, top: int = 3, *, at: object = None) -> pd.DataFrame:
        """The `top` combinations, as the columns `id, rank, probability` and one per marker."""
        return self._running(log, at).table(
            tables.top_combinations, top if top == np.inf else _at_least_one("top", top)
        )

    def predict_duration(self, log: EventLog, *, at: object = None) -> pd.DataFrame:
        """The current stay in the log's unit, as the columns `id, elapsed, expected, remaining`."""
        return self._running(log, at).table(tables.expected_durations)

    def predict_time(
        self,
        log: EventLog,
        until: str = "next",
        quantiles: Sequence[float] = (0.1, 0.5, 0.9),
        *,
        at: object = None,
    ) -> pd.DataFrame:
        """Quantiles of the time `until` the "stay" is over, the "next" event comes, or the "end".

        The columns are `id, quantile, remaining`, and `date` if the log has dates. `remaining` counts from
        the moment of the forecast, in the log's unit. "next" and "end" are given that another event comes.
        """
        require_known("time called", until, suffix_tables.TIMES)
        return self._running(log, at).table(suffix_tables.time_quantiles, until, _levels(quantiles))

    def predict_deadline(self, log: EventLog, deadline: float, *, at: object = None) -> pd.DataFrame:
        """The `probability` of being unfinished at `deadline`, which counts from a sequence's first event."""
        return self._running(log, at).table(suffix_tables.deadline_probabilities, checked_deadline(deadline))

    def predict_outcomes(self, log: EventLog, *, at: object = None) -> pd.DataFrame:
        """The probability that each outcome turns up at a later event: `id, outcome, probability`."""
        return self._running(log, at).table(suffix_tables.outcome_probabilities)

    def predict_path(self, log: EventLog, seed: int = 0, *, at: object = None) -> pd.DataFrame:
        """The first marker's likeliest further values, as `id, step, value`. A whole path ends in "(end)"."""
        if not isinstance(seed, Integral) or seed < 0:
            raise InputError(f"`seed` must be a whole number from 0; got {seed!r}.")
        return self._running(log, at).table(paths.likeliest_paths, seed)

    def worklist(self, log: EventLog, deadline: float | None = None, *, at: object = None) -> pd.DataFrame:
        """One row per running sequence, riskiest first: its state, next values, times, risks and a reason.

        `deadline` counts from a sequence's first event. A column that the log cannot support is left out, and
        a warning says why.
        """
        return self._running(log, at).table(
            worklist_table, None if deadline is None else checked_deadline(deadline)
        )

    def explain(
        self, log: EventLog, id: object = None, *, at: object = None, about: str = "markers"
    ) -> pd.DataFrame:
        """Each feature's contribution to the score of each marker's top value, for sequence `id` or all.

        The columns are `id, marker, value, probability, score, feature, contribution`. With `about` as "time"
        or "outcomes" they are `id, target, forecast, feature, contribution`: what makes the expected time to
        the end longer than usual, or each outcome likelier.
        """
        require_known("kind of explanation", about, _EXPLANATIONS)
        if id is not None:
            require_known("sequence", as_text(id), _require_log(log).ids)
            log = log.take([log.ids.index(as_text(id))])
            if ForecastContext.of(model_of(self), log, at).is_finished.any():
                raise InputError(
                    f"The sequence {as_text(id)!r} is finished, so it has no forecast. Give an earlier `at` "
                    "to see one from when it was running."
                )
        return self._running(log, at).table(_EXPLANATIONS[about])

    def simulate(
        self, log: EventLog, steps: int = 3, *, draws: int = 1, seed: int = 0, at: object = None
    ) -> pd.DataFrame:
        """`draws` futures of up to `steps` events, as `id, simulation, step, time` and the markers."""
        return self._running(log, at).table(
            simulation.sample_futures,
            _at_least_one("steps", steps),
            _at_least_one("draws", draws),
            seed,
        )

    def expected_counts(
        self, log: EventLog, horizon: float, *, draws: int = 100, seed: int = 0, at: object = None
    ) -> pd.DataFrame:
        """How many sequences hold each value after `horizon`: `marker, value, expected, low, high`."""
        if not 0 <= horizon < np.inf:
            raise InputError(f"`horizon` must be 0 or more; got {horizon}.")
        return self._running(log, at).table(
            simulation.expected_counts, horizon, _at_least_one("draws", draws), seed
        )

    def evaluate(self, log: EventLog, deadline: float | None = None) -> pd.DataFrame:
        """Scores on another log, as `target, metric, value, low, high, baseline, examples`.

        Every event is forecast from those before it. `low` to `high` is a 95% interval. The `deadline` is by
        default the median length of the log's sequences.
        """
        return holdout.evaluate(
            model_of(self), _require_log(log), None if deadline is None else checked_deadline(deadline)
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model as a folder of JSON and npz. A model already there is replaced whole."""
        parameters = {
            **self.get_params(),
            "bins": None if self.bins is None else tuple(map(float, self.bins)),
            "outcomes": parse_outcomes(self.outcomes),
        }
        storage.save(SavedModel(Parameters(**parameters), model_of(self)), Path(path), MODEL_FORMAT)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "FactorialPointProcess":
        saved = storage.load(SavedModel, Path(path), MODEL_FORMAT)
        bins, outcomes = saved.parameters.bins, _as_dicts(saved.parameters.outcomes)
        parameters = {
            **vars(saved.parameters),
            "bins": None if bins is None else list(bins),
            "outcomes": outcomes,
        }
        return cls(**parameters)._set_model(saved.model)

    @property
    def theta_(self) -> pd.DataFrame:
        return model_of(self).theta()

    def _set_model(self, model: FittedModel) -> "FactorialPointProcess":
        self._model = model
        self.coef_: Floats = model.coef
        self.intercept_: Floats = model.intercept
        self.lam_, self.alpha_, self.width_ = (
            model.hyperparameters.lam,
            model.hyperparameters.alpha,
            model.hyperparameters.width,
        )
        self.bins_ = list(model.bins.edges)
        self.objective_, self.duality_gap_ = model.convergence.objective, model.convergence.duality_gap
        self.n_iter_ = model.convergence.n_iter
        return self

    def _running(self, log: EventLog, at: object) -> ForecastContext:
        return ForecastContext.of(model_of(self), _require_log(log), at).running()

    def _check_parameters(self) -> None:
        require_known("family", self.family, FAMILIES)
        require_known(
            f"solver for {self.family} called", self.solver, FAMILIES[self.family].solvers or SOLVERS
        )
        if self.lam is not None and not 0 <= self.lam < np.inf:
            raise InputError(f"`lam` must be 0 or more; got {self.lam}.")
        if self.alpha is not None and not 0 <= self.alpha <= 1:
            raise InputError(f"`alpha` must be from 0 to 1; got {self.alpha}.")
        for name, value in (("width", self.width), ("tol", self.tol)):
            if value is not None and not 0 < value < np.inf:
                raise InputError(f"`{name}` must be positive; got {value}.")

    @progress.stage(0.4)
    def _tune(self, task: Task, threads: int) -> Hyperparameters:
        # Tuning looks at a sample, so a large log's features are built in full at one width only.
        sampled = np.unique(task.sequences[sample_of(task.sequences, self.random_state)])
        sample = replace(task, log=task.log.take(sampled))
        table = FeatureTable.build(sample, self.family, None if self.width is None else [float(self.width)])
        rows = np.arange(len(sample.events))
        return tune(sample, table, rows, self.random_state, self.lam, self.alpha, len(task.events), threads)


def estimator_for(model: FittedModel, random_state: int) -> FactorialPointProcess:
    """An estimator around a model that was fitted elsewhere, such as on a cluster."""
    estimator = FactorialPointProcess(
        model.encoder.family,
        model.solver,
        bins=list(model.bins.edges),
        random_state=random_state,
        outcomes=_as_dicts([link.outcome for link in model.suffix.outcomes] if model.suffix else ()),
    )
    return estimator._set_model(model)


def model_of(estimator: FactorialPointProcess) -> FittedModel:
    """The estimator's fitted model."""
    if not hasattr(estimator, "_model"):
        raise NotFittedError("This FactorialPointProcess is not fitted yet. Call `fit` or `load` first.")
    return estimator._model


def _require_log(log: object) -> EventLog:
    if not isinstance(log, EventLog):
        raise TypeError(
            f"Expected an EventLog, not a {type(log).__name__}. Build one with EventLog.from_frame."
        )
    if not log.n_sequences:
        raise InputError("There are no events: the log has no sequences.")
    return log


def _at_least_one(name: str, count: float) -> int:
    if count < 1:
        raise InputError(f"`{name}` must be 1 or more; got {count}.")
    if not count < np.inf or count % 1:
        raise InputError(f"`{name}` must be a whole number; got {count}.")
    return int(count)


def _levels(quantiles: Sequence[float]) -> list[float]:
    try:
        levels = sorted(set(map(float, np.atleast_1d(quantiles))))
    except (TypeError, ValueError):
        levels = []
    if not levels or not all(0 < each < 1 for each in levels):
        raise InputError(f"`quantiles` must be between 0 and 1, like (0.1, 0.5, 0.9); got {quantiles!r}.")
    return levels


def checked_deadline(deadline: float) -> float:
    if isinstance(deadline, bool) or not isinstance(deadline, Real) or not 0 <= deadline < np.inf:
        raise InputError(
            f"`deadline` must be a number of the log's unit from a sequence's first event; got {deadline!r}."
        )
    return float(deadline)


def _as_dicts(outcomes: Sequence[Outcome]) -> dict[str, dict[str, Any]] | None:
    return {each.name: each.as_dict() for each in outcomes} or None
