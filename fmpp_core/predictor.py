"""A fitted model's forecasts. They need no scikit-learn, which takes longer to import than they do."""

from collections.abc import Sequence
from numbers import Integral, Real
from pathlib import Path

import numpy as np
import pandas as pd

from fmpp_core import storage
from fmpp_core.errors import InputError, require_known
from fmpp_core.evaluation import holdout
from fmpp_core.events.log import EventLog
from fmpp_core.model.fitted import FittedModel
from fmpp_core.model.saved import MODEL_FORMAT, SavedModel
from fmpp_core.parsing.spelling import as_text
from fmpp_core.prediction import attribution, explanation, paths, simulation, suffix_tables, tables
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.worklist import worklist_table

_EXPLANATIONS = {
    "markers": explanation.explain,
    "time": attribution.explain_time,
    "outcomes": attribution.explain_outcomes,
}


class Predictor:
    """The part of `FactorialPointProcess` that forecasts."""

    _model: FittedModel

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
        quantiles: Sequence[float] = suffix_tables.DEFAULT_QUANTILES,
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
            require_known("sequence", as_text(id), require_log(log).ids)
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
        self,
        log: EventLog,
        horizon: float,
        *,
        draws: int = simulation.DEFAULT_DRAWS,
        seed: int = 0,
        at: object = None,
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
            model_of(self), require_log(log), None if deadline is None else checked_deadline(deadline)
        )

    def _running(self, log: EventLog, at: object) -> ForecastContext:
        return ForecastContext.of(model_of(self), require_log(log), at).running()


def load_predictor(path: Path) -> Predictor:
    """From the folder that an estimator saved."""
    predictor = Predictor()
    predictor._model = storage.load(SavedModel, path, MODEL_FORMAT).model
    return predictor


def model_of(estimator: Predictor) -> FittedModel:
    """The estimator's fitted model."""
    if not hasattr(estimator, "_model"):
        from sklearn.exceptions import NotFittedError

        raise NotFittedError("This FactorialPointProcess is not fitted yet. Call `fit` or `load` first.")
    return estimator._model


def require_log(log: object) -> EventLog:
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
