"""The tables of times, deadlines, outcomes and paths, which not every champion can give."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fmpp_core.errors import InputError
from fmpp_core.estimator import FactorialPointProcess, model_of
from fmpp_core.events.log import EventLog
from fmpp_core.model.fitted import FittedModel
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.suffix_tables import end_of, suffix_of
from fmpp_core.task.suffixes import has_ends
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.serving.outcomes import about_unlearned, unlearned_outcomes

# A running case of the Helpdesk log takes over 3 ms, and a `closed` log has every sequence forecast.
MAX_PATHS = 500
_TIMES = {"id": "str", "until": "str", "quantile": "float", "remaining": "float"}
_DEADLINES = {"id": "str", "probability": "float"}
_OUTCOMES = {"id": "str", "outcome": "str", "probability": "float"}
_PATHS = {"id": "str", "step": "int64", "value": "str"}
_EXPLANATIONS = {"id": "str", "target": "str", "forecast": "float", "feature": "str", "contribution": "float"}


@dataclass(frozen=True, eq=False)
class SuffixForecasts:
    """Each table lacks the rows that the `model` cannot give. `notes` collects the reasons, and warnings."""

    project: Project
    model: FactorialPointProcess
    log: EventLog
    notes: list[str] = field(default_factory=list)

    def times(self) -> pd.DataFrame:
        if not self._has(suffix_of):
            is_dated = self.log.clock is not None and self.log.clock.dated
            return _empty(_TIMES | ({"date": "datetime64[ms]"} if is_dated else {}))
        kinds = ["stay", "next", *(["end"] if has_ends(self.log) and self._has(end_of) else [])]
        with self._noting_warnings():
            tables = [self.model.predict_time(self.log, until, at=self._at) for until in kinds]
        for until, table in zip(kinds, tables, strict=True):
            table.insert(1, "until", until)
        return _by_sequence(tables)

    def deadline(self) -> pd.DataFrame:
        assert self.project.forecast.deadline is not None
        if not self._has(end_of):
            return _empty(_DEADLINES)
        with self._noting_warnings():
            return self.model.predict_deadline(self.log, self.project.forecast.deadline, at=self._at)

    def outcomes(self) -> pd.DataFrame:
        if not (self._has(suffix_of) and (names := self._learned_outcomes())):
            return _empty(_OUTCOMES)
        with self._noting_warnings():
            table = self.model.predict_outcomes(self.log, at=self._at)
        return table[table["outcome"].isin(names)].reset_index(drop=True)

    def paths(self) -> pd.DataFrame:
        if not self._has(suffix_of):
            return _empty(_PATHS)
        with self._noting_warnings():
            return self.model.predict_path(self._most_recent(), self.project.evaluation.seed, at=self._at)

    def explanations(self) -> pd.DataFrame:
        if not self._has(suffix_of):
            return _empty(_EXPLANATIONS)
        with self._noting_warnings():
            tables = [self.model.explain(self.log, at=self._at, about="time")]
            if names := self._learned_outcomes():
                table = self.model.explain(self.log, at=self._at, about="outcomes")
                tables.append(table[table["target"].isin(names)])
        return _by_sequence(tables)

    @property
    def _at(self) -> str | None:
        return self.project.forecast.at

    def _has(self, part_of: Callable[[FittedModel], object]) -> bool:
        try:
            part_of(model_of(self.model))
        except InputError as error:
            self.notes.append(str(error))
            return False
        return True

    def _learned_outcomes(self) -> list[str]:
        if unlearned := unlearned_outcomes(self.project, model_of(self.model)):
            self.notes.append(about_unlearned(unlearned))
        return [name for name in self.project.outcomes if name not in unlearned]

    def _most_recent(self) -> EventLog:
        """The log, or if too many of its sequences are running, those whose last events are the latest."""
        context = ForecastContext.of(model_of(self.model), self.log, self._at)
        past, running = context.log, np.flatnonzero(~context.is_finished)
        if len(running) <= MAX_PATHS:
            return self.log
        # Without a shared clock, only the order of the rows hints at which are recent.
        latest = running if past.clock is None else past.instants[past.last_events[running]]
        chosen = np.sort(running[np.argsort(latest, kind="stable")[-MAX_PATHS:]])
        which = "last" if past.clock is None else "most recently active"
        self.notes.append(
            f"Only the {MAX_PATHS:,} {which} of {len(running):,} sequences have a path here. "
            "`fmpp predict --path` gives all."
        )
        return self.log.take(pd.Index(self.log.ids).get_indexer(pd.Index(past.ids)[chosen]))

    @contextmanager
    def _noting_warnings(self) -> Iterator[None]:
        """They are about one table, so they belong beside it and not in the output of every run."""
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            yield
        self.notes.extend(dict.fromkeys(str(each.message) for each in caught if each.category is UserWarning))


def _empty(columns: dict[str, str]) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in columns.items()})


def _by_sequence(tables: list[pd.DataFrame]) -> pd.DataFrame:
    joined = pd.concat(tables, ignore_index=True)
    return joined.take(np.argsort(pd.factorize(joined["id"])[0], kind="stable")).reset_index(drop=True)
