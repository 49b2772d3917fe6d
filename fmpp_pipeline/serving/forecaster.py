"""The object that MLflow calls: raw rows in, the table of `fmpp predict` out."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.protos.databricks_pb2 import BAD_REQUEST

from fmpp_core.errors import InputError
from fmpp_core.events.clock import ROUNDING, read_instant
from fmpp_core.events.ids import ROUNDED_IDS
from fmpp_core.events.lifecycle import OTHER_TRANSITION
from fmpp_core.events.log import ABSENT_END, EventLog
from fmpp_core.events.rows import ROUTINE_NOTES
from fmpp_core.events.stay_lengths import UNKNOWN_DURATION
from fmpp_core.events.truncation import as_of
from fmpp_core.parsing.cells import some_rows
from fmpp_core.prediction.worklist import ranking
from fmpp_core.predictor import Predictor, load_predictor
from fmpp_pipeline.serving.columns import EVENTS, InputColumns
from fmpp_pipeline.serving.dates import with_dates_as_text
from fmpp_pipeline.serving.loader import ESTIMATOR, input_error
from fmpp_pipeline.serving.mlflow_internals import pass_requests_unchanged
from fmpp_pipeline.serving.notation import Notation, options_of
from fmpp_pipeline.serving.request import check_cells, tables_of

LAST = "last"
WARNING = "warning"
_MAX_IDS = 20
_IN_SERVER = "_MLFLOW_IS_IN_SERVING_ENVIRONMENT"


@dataclass(frozen=True)
class RequestParams:
    """A request's params, which are the options of `fmpp predict`, and `explain`."""

    top: int = 3
    at: str | None = None
    coverage: float | None = None
    joint: bool = False
    expected_duration: bool = False
    time: str | None = None
    # MLflow needs a list as the default. An empty one means those of `predict_time`.
    quantiles: list[float] = field(default_factory=list)
    deadline: float | None = None
    outcomes: bool = False
    path: bool = False
    seed: int | None = None
    explain: str | None = None
    worklist: bool = False

    def method(self, estimator: Predictor) -> Callable[..., pd.DataFrame]:
        self._check()
        if self.worklist:
            return partial(estimator.worklist, deadline=self.deadline)
        if self.time is not None:
            levels: dict[str, Any] = {"quantiles": self.quantiles} if self.quantiles else {}
            return partial(estimator.predict_time, until=self.time, **levels)
        if self.deadline is not None:
            return partial(estimator.predict_deadline, deadline=self.deadline)
        if self.outcomes:
            return estimator.predict_outcomes
        if self.path:
            return partial(estimator.predict_path, seed=self.seed or 0)
        if self.explain is not None:
            return partial(estimator.explain, about=self.explain)
        if self.expected_duration:
            return estimator.predict_duration
        if self.coverage is not None:
            return partial(estimator.predict_set, coverage=self.coverage)
        return partial(estimator.predict_joint if self.joint else estimator.predict, top=self.top)

    def _check(self) -> None:
        tables = {
            "`joint`": self.joint,
            "`coverage`": self.coverage is not None,
            "`expected_duration`": self.expected_duration,
            "`time`": self.time is not None,
            "`deadline`": self.deadline is not None and not self.worklist,
            "`outcomes`": self.outcomes,
            "`path`": self.path,
            "`explain`": self.explain is not None,
            "`worklist`": self.worklist,
        }
        if len(given := [name for name, is_given in tables.items() if is_given]) > 1:
            raise InputError(
                f"{', '.join(given[:-1])} and {given[-1]} each give a table of their own. Choose one."
            )
        if self.quantiles and self.time is None:
            raise InputError('`quantiles` needs `time`. Set it to "stay", "next" or "end".')
        if self.seed is not None and not self.path:
            raise InputError("`seed` needs `path`: no other table is drawn at random.")
        if self.seed is not None and self.seed < 0:
            raise InputError(f"`seed` must be 0 or more; got {self.seed}.")


@dataclass(frozen=True)
class Forecaster:
    estimator: Predictor
    input: dict[str, Any]

    @classmethod
    def load(cls, folder: Path, described: dict[str, Any]) -> "Forecaster":
        pass_requests_unchanged()
        return cls(load_predictor(folder / ESTIMATOR), described)

    def predict(self, rows: object, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """`rows` are raw events; or, with side tables, a dict of `events` and each table by its name."""
        request = RequestParams(
            **{name: value for name, value in (params or {}).items() if value is not None}
        )
        try:
            frames = tables_of(rows, [each["name"] for each in self.input["tables"]])
            log, notes = self._read(frames)
            table, finished = self._forecast(log, request)
        except InputError as error:
            raise _bad_request(str(error)) from None
        in_server = os.environ.get(_IN_SERVER) == "true"
        lost = [_about_finished(finished)] if finished else []
        lost += [
            f"Rows set aside for {reason}: {len(found):,} {some_rows(found.to_numpy())}."
            for reason, found in log.set_aside.groupby("reason")["row"]
            if reason != OTHER_TRANSITION
        ]
        lost += [note for note in notes if note.startswith((UNKNOWN_DURATION, ROUNDED_IDS))]
        lost += [
            f"The table {each['name']!r} was not given, so its part of every profile is empty."
            for each in self.input["tables"]
            if each["name"] not in frames
        ]
        if finished and in_server and table.empty:
            raise _bad_request(" ".join(["No sequence is running.", *lost]))
        for note in dict.fromkeys([*lost, *notes]):
            warnings.warn(note, stacklevel=2)
        # A client never sees the server's warnings, and MLflow's answer has no place for them but the table.
        if lost and in_server:
            table[f"{WARNING} (fmpp)" if WARNING in table else WARNING] = " ".join(lost)
        # MLflow's JSON would spell a missing date "NaT".
        return with_dates_as_text(table) if in_server else table

    def _read(self, frames: dict[str, pd.DataFrame]) -> tuple[EventLog, list[str]]:
        roles, side_roles = self.input["events"], self.input["tables"]
        # Packages of version 1 recorded no notation.
        own, *others = (Notation(**each) for each in self.input.get("notation", [{}] * (1 + len(side_roles))))
        if not len(frames[EVENTS]) and len(frames[EVENTS].columns):
            raise InputError("There are no events: the table has no rows.")
        stated = options_of(roles)
        options = own.options(stated)
        check_cells(frames[EVENTS], InputColumns.of(roles))
        events = own.normalised(frames[EVENTS], roles, options)
        tables = []
        for each, notation in zip(side_roles, others, strict=True):
            frame = frames.get(each["name"])
            if frame is None or not len(frame):
                frame = pd.DataFrame(columns=InputColumns.of(each).names)
            try:
                check_cells(frame, InputColumns.of(each))
                tables.append(notation.side_table(frame, each, stated))
            except InputError as error:
                raise InputError(f"Profile table {each['name']!r}: {error}") from None
        settings = {key: getattr(options, key) for key in ("day_first", "time_format", "decimal")}
        log = EventLog.from_frame(events, tables=tables, **{**roles, **settings, "observed_until": None})
        if own.has_starts and not log.has_stay_ends:
            # The request has only complete rows, and training read such rows as events of no length.
            log = replace(log, duration=np.zeros(log.n_events), has_stay_ends=True)
        routine = (ABSENT_END, *ROUTINE_NOTES)
        return log, [*stated.notes, *(note for note in log.notes if not note.startswith(routine))]

    def _forecast(self, log: EventLog, request: RequestParams) -> tuple[pd.DataFrame, list[str]]:
        """The table, and the ids of the sequences that it leaves out because they are finished."""
        ask, tables, asked = request.method(self.estimator), [], set[str]()
        for part, at in self._moments(log, request.at):
            tables.append(ask(part, at=at))
            if log.ends or log.ends_after:
                asked.update(as_of(part, at)[0].ids)
        table, *others = [each for each in tables if len(each)] or tables[:1]
        if others and request.worklist:
            table = pd.concat([table, *others])
            table = table.take(ranking(table)[0]).reset_index(drop=True)
        elif others:
            place = {id: place for place, id in enumerate(log.ids)}
            table = pd.concat([table, *others]).sort_values(
                "id", key=lambda ids: ids.map(place), kind="stable", ignore_index=True
            )
        finished = asked - set(table["id"])
        return table, [id for id in log.ids if id in finished]

    def _moments(self, log: EventLog, at: str | None) -> list[tuple[EventLog, str | None]]:
        """Parts of the log, each with the `at` of its forecast."""
        until = self.input["events"].get("observed_until")
        uncut = replace(log, clock=log.clock and replace(log.clock, observed_until=None))
        if at == LAST:
            return [(uncut, None)]
        if at is not None or until is None or log.clock is None:
            return [(log, at)]
        # The cut-off does not apply to a sequence with a later event. This is decided per sequence,
        # so that a forecast never depends on the rest of the request.
        cut = read_instant("observed_until", until, log.clock, log.unit)
        has_later_event = log.instants[log.last_events] > cut + ROUNDING * abs(cut)
        return [
            (uncut.take(np.flatnonzero(chosen)), moment)
            for chosen, moment in ((~has_later_event, until), (has_later_event, None))
            if chosen.any()
        ]


def _about_finished(ids: list[str]) -> str:
    shown = ", ".join(map(repr, ids[:_MAX_IDS])) + (", ..." if ids[_MAX_IDS:] else "")
    return f"Sequences that are finished, and so get no forecast: {len(ids):,} ({shown})."


def _bad_request(cause: str) -> MlflowException:
    """An `InputError` whose message MLflow's server passes on. It puts the request before the message."""
    kind = type("InputError", (MlflowException, input_error()), {})
    bad_request: MlflowException = kind(cause, error_code=BAD_REQUEST, cause=cause)
    return bad_request
