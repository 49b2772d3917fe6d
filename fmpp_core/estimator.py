"""The public estimator: tune, fit, save and load. `Predictor` has its forecasts."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import effective_n_jobs
from sklearn.base import BaseEstimator

from fmpp_core import progress, storage
from fmpp_core.arrays import Floats
from fmpp_core.errors import InputError, require_known
from fmpp_core.events.log import EventLog
from fmpp_core.features.families import FAMILIES
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import FittedModel, Hyperparameters
from fmpp_core.model.saved import MODEL_FORMAT, Parameters, SavedModel
from fmpp_core.predictor import Predictor, model_of, require_log
from fmpp_core.solvers import SOLVERS
from fmpp_core.task.examples import Task
from fmpp_core.task.outcomes import Outcome, check_outcomes, parse_outcomes
from fmpp_core.training.chain import ChainTrainingSet
from fmpp_core.training.fitting import fit_model, tune_and_fit_chain
from fmpp_core.training.inner_splits import sample_of
from fmpp_core.training.memory import require_memory
from fmpp_core.training.suffix import with_suffix
from fmpp_core.training.tuning import tune


class FactorialPointProcess(Predictor, BaseEstimator):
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
        task = Task.define(require_log(log), self.bins)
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


def _as_dicts(outcomes: Sequence[Outcome]) -> dict[str, dict[str, Any]] | None:
    return {each.name: each.as_dict() for each in outcomes} or None
