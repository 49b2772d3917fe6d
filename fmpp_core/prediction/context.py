"""Each sequence's history at the time of a forecast, in a model's terms. Every forecast starts here."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.errors import InputError
from fmpp_core.events.log import EventLog
from fmpp_core.events.status import is_finished
from fmpp_core.events.truncation import as_of
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import FittedModel
from fmpp_core.parsing.labels import UNKNOWN, positions
from fmpp_core.parsing.units import convert
from fmpp_core.prediction.distribution import PredictiveDistribution
from fmpp_core.prediction.timing import Evidence
from fmpp_core.task.examples import Task


@dataclass(frozen=True, eq=False)
class ForecastContext:
    """`log` is in the model's unit and spellings, and `unit` is that of the caller.

    `elapsed` is the time since each sequence's last event, or NaN for a forecast made just after it.
    """

    model: FittedModel
    log: EventLog
    elapsed: Floats
    unit: str
    finished_example: "ForecastContext | None" = None
    _built: list[PredictiveDistribution] = field(default_factory=list, init=False, repr=False)

    @classmethod
    def of(cls, model: FittedModel, log: EventLog, at: object = None) -> "ForecastContext":
        past, elapsed = as_of(with_known_markers(model, log), at)
        past = past.in_unit(model.bins.unit)
        if not past.ends and past.ends_after is None:
            past = replace(past, ends=model.ends, ends_after=model.ends_after)
        return cls(model, past, elapsed * convert(1.0, log.unit, model.bins.unit), log.unit)

    def take(self, sequences: Ints) -> "ForecastContext":
        """Features that were built already are not built again."""
        taken = replace(self, log=self.log.take(sequences), elapsed=self.elapsed[sequences])
        taken._built.extend(each.take(sequences) for each in self._built)
        return taken

    def running(self) -> "ForecastContext":
        """Without the finished sequences. If that leaves none, one is kept to give tables their columns."""
        if not (finished := self.is_finished).any():
            return self
        taken = self.take(np.flatnonzero(~finished))
        return replace(taken, finished_example=self.take(np.arange(1))) if finished.all() else taken

    def table(self, build: Callable[..., pd.DataFrame], *arguments: object) -> pd.DataFrame:
        """What `build` makes of a `running` context, with its warnings. No sequences give no rows."""
        if self.finished_example is not None:
            warnings.warn("Every sequence is finished, so there is nothing to forecast.", stacklevel=3)
            with warnings.catch_warnings(action="ignore"):
                return build(self.finished_example, *arguments).iloc[:0]
        for caveat in self.caveats():
            warnings.warn(caveat, stacklevel=3)
        return build(self, *arguments)

    @property
    def ages(self) -> Floats:
        """The time from each sequence's first event to the forecast, in the model's unit."""
        return self.log.time[self.log.last_events] + np.nan_to_num(self.elapsed)

    @property
    def is_dated(self) -> bool:
        return self.log.clock is not None and self.log.clock.dated

    @property
    def is_finished(self) -> Bools:
        """A closed log cannot say which of its sequences are finished, except as of an earlier time."""
        if self.log.closed and np.isnan(self.elapsed).all():
            return np.zeros(self.log.n_sequences, dtype=bool)
        return is_finished(self.log, self.elapsed, self.model.lasting_values)

    @property
    def to_unit(self) -> float:
        """The factor from the model's unit to the caller's."""
        return convert(1.0, self.model.bins.unit, self.unit)

    @property
    def ended_after(self) -> Floats:
        """The length of each last stay that is known to have ended by the time of the forecast; else NaN."""
        return np.where(np.isnan(self.elapsed), np.nan, self.log.duration[self.log.last_events])

    def distribution(self) -> PredictiveDistribution:
        """The features are built on the first call."""
        if not self._built:
            self._built.append(self._build())
        return self._built[0]

    def _build(self) -> PredictiveDistribution:
        model, log = self.model, self.log
        task = Task(log, model.bins, model.time_scale)
        table = FeatureTable.build(
            task, model.encoder.family, [model.hyperparameters.width], log.last_events, np.float64
        )
        evidence = Evidence(self.elapsed, self.ended_after, np.full(log.n_sequences, np.nan))
        return replace(PredictiveDistribution.after(model, task, table, log.last_events), evidence=evidence)

    def caveats(self) -> list[str]:
        """The `warnings` as one sentence, if there are any."""
        found = self.warnings() if self.log.n_sequences else []
        return [f"Some forecasts have less to go on; {'; '.join(found)}."] if found else []

    def warnings(self) -> list[str]:
        """Messages that count unseen values and empty profiles."""
        log, found = self.log, []
        for place, marker in enumerate(log.markers):
            known = set(known_values(self.model, place))
            if unseen := [code for code, value in enumerate(marker.values) if value not in known]:
                found.append(
                    f"values of {marker.name!r} unseen in training: {len(unseen):,}, such as "
                    f"{marker.values[unseen[0]]!r} (events: {np.isin(marker.codes, unseen).sum():,})"
                )
        filled = [np.diff(each.present.indptr) > 0 for each in log.profile.tokens]
        filled += [~np.isnan(each.values) for each in log.profile.numbers]
        if filled and (empty := int((~np.any(filled, axis=0)).sum())):
            found.append(f"sequences with an empty profile: {empty:,}")
        return found


def with_known_markers(model: FittedModel, log: EventLog) -> EventLog:
    """The log with the model's markers alone, in its order and spellings."""
    own = {marker.name: marker for marker in log.markers}
    if missing := [each.name for each in model.classes[:-1] if each.name not in own]:
        raise InputError(f"The model was fitted with the markers {missing}, which this log lacks.")
    markers = (
        replace(own[each.name], values=_respelled(own[each.name].values, known_values(model, place)))
        for place, each in enumerate(model.classes[:-1])
    )
    # Pairs with a covariate are matched by name, so its values need the model's spellings too.
    known = (
        {each.name: each.tokens for each in model.encoder.covariates.tokens}
        if model.encoder.covariates
        else {}
    )
    tokens = (
        replace(each, tokens=_respelled(each.tokens, known[each.name]))
        if each.kind == "categorical" and each.name in known
        else each
        for each in log.covariates.tokens
    )
    return replace(log, markers=tuple(markers), covariates=replace(log.covariates, tokens=tuple(tokens)))


def known_values(model: FittedModel, place: int) -> tuple[str, ...]:
    """Every value of the marker at `place` that training saw, beginning with its classes."""
    history, classes = model.encoder.history[place], model.classes[place]
    return tuple(dict.fromkeys((*classes.values, *classes.pooled, *history.values, *history.pooled)))


def _respelled(values: tuple[str, ...], known: tuple[str, ...]) -> tuple[str, ...]:
    places = positions(values, known)
    return tuple(
        value if place == UNKNOWN else known[place] for value, place in zip(values, places, strict=False)
    )
