"""The tables of times, deadlines, outcomes and paths, which not every champion can give."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fmpp_core.errors import InputError
from fmpp_core.model.fitted import FittedModel
from fmpp_core.prediction import attribution, suffix_tables
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.paths import likeliest_paths
from fmpp_core.prediction.suffix_tables import DEFAULT_QUANTILES, end_of, suffix_of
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
    """Each table lacks the rows that the model cannot give. `notes` collects the reasons, and warnings."""

    project: Project
    context: ForecastContext
    notes: list[str] = field(default_factory=list)

    def times(self) -> pd.DataFrame:
        if not self._has(suffix_of):
            return _empty(_TIMES | ({"date": "datetime64[ms]"} if self.context.is_dated else {}))
        kinds = ["stay", "next", *(["end"] if has_ends(self.context.log) and self._has(end_of) else [])]
        tables = [
            self._table(self.context, suffix_tables.time_quantiles, until, DEFAULT_QUANTILES)
            for until in kinds
        ]
        for until, table in zip(kinds, tables, strict=True):
            table.insert(1, "until", until)
        return _by_sequence(tables)

    def deadline(self) -> pd.DataFrame:
        if not self._has(end_of):
            return _empty(_DEADLINES)
        return self._table(self.context, suffix_tables.deadline_probabilities, self.project.forecast.deadline)

    def outcomes(self) -> pd.DataFrame:
        if not (self._has(suffix_of) and (names := self._learned_outcomes())):
            return _empty(_OUTCOMES)
        table = self._table(self.context, suffix_tables.outcome_probabilities)
        return table[table["outcome"].isin(names)].reset_index(drop=True)

    def paths(self) -> pd.DataFrame:
        if not self._has(suffix_of):
            return _empty(_PATHS)
        return self._table(self._most_recent(), likeliest_paths, self.project.evaluation.seed)

    def explanations(self) -> pd.DataFrame:
        if not self._has(suffix_of):
            return _empty(_EXPLANATIONS)
        tables = [self._table(self.context, attribution.explain_time)]
        if names := self._learned_outcomes():
            table = self._table(self.context, attribution.explain_outcomes)
            tables.append(table[table["target"].isin(names)])
        return _by_sequence(tables)

    def _table(
        self, context: ForecastContext, build: Callable[..., pd.DataFrame], *arguments: object
    ) -> pd.DataFrame:
        """Its warnings are about this table, so they belong beside it and not in the output of every run."""
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            table = context.table(build, *arguments)
        said = dict.fromkeys(str(each.message) for each in caught if each.category is UserWarning)
        self.notes.extend([each for each in said if each not in self.notes])
        return table

    def _has(self, part_of: Callable[[FittedModel], object]) -> bool:
        try:
            part_of(self.context.model)
        except InputError as error:
            self.notes.append(str(error))
            return False
        return True

    def _learned_outcomes(self) -> list[str]:
        if unlearned := unlearned_outcomes(self.project, self.context.model):
            self.notes.append(about_unlearned(unlearned))
        return [name for name in self.project.outcomes if name not in unlearned]

    def _most_recent(self) -> ForecastContext:
        """All the running sequences, or if they are too many, those whose last events are the latest."""
        if (log := self.context.log).n_sequences <= MAX_PATHS:
            return self.context
        # Without a shared clock, only the order of the rows hints at which are recent.
        latest = np.arange(log.n_sequences) if log.clock is None else log.instants[log.last_events]
        which = "last" if log.clock is None else "most recently active"
        self.notes.append(
            f"Only the {MAX_PATHS:,} {which} of {log.n_sequences:,} sequences have a path here. "
            "`fmpp predict --path` gives all."
        )
        return self.context.take(np.sort(np.argsort(latest, kind="stable")[-MAX_PATHS:]))


def _empty(columns: dict[str, str]) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in columns.items()})


def _by_sequence(tables: list[pd.DataFrame]) -> pd.DataFrame:
    joined = pd.concat(tables, ignore_index=True)
    return joined.take(np.argsort(pd.factorize(joined["id"])[0], kind="stable")).reset_index(drop=True)
