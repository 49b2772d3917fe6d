"""Logs cut at a date: the moments at which a running case is forecast, and what became of it.

A case ends at its first ending event, or at its last event before a silence of `ends_after`, whichever comes
first. It counts as running until that end can be known, so which moments are scored does not depend on the
future. A table of moments has `row`, the case's latest event, and `idle`, the days since that event.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.forecasting.logs import DAY, FOLD, elapsed, read_events, rows_of
from benchmarks.forecasting.units import Result
from benchmarks.live_logs import CutLog

QUESTIONS = ("deadline", "outcome")
AT_CUT, LATER = "running at the cut", "later prefixes"


@dataclass(frozen=True)
class LiveSetup:
    file: str
    ends: tuple[str, ...]
    ends_after: float | None
    outcome: str


# These were fixed before any score was seen.
LIVE = {
    "helpdesk_live": LiveSetup("helpdesk", ("Closed",), None, "Wait"),
    "sepsis_live": LiveSetup("sepsis", tuple(f"Release {each}" for each in "ABCDE"), 30.0, "Admission NC"),
}


@dataclass(frozen=True, eq=False)
class LiveLog:
    """`events` is the whole file, in which every case is complete. A model learns only from `past`."""

    events: pd.DataFrame
    at: pd.Timestamp
    setup: LiveSetup

    @classmethod
    def read(cls, path: Path, setup: LiveSetup) -> "LiveLog":
        events = read_events(path).drop(columns=FOLD, errors="ignore")
        return cls(events, pd.Timestamp(CutLog.read(path).at), setup)

    @cached_property
    def past(self) -> pd.DataFrame:
        return rows_of(self.events, self.events["time"] <= self.at)

    @cached_property
    def deadline(self) -> float:
        """The Kaplan–Meier median of the cases' lengths, as known at the cut."""
        last = self._known[self._known["is_open"] | self._known["is_end"]].groupby("id").tail(1)
        # A case that may yet prove to have gone quiet is known to last only until its latest event.
        censored = last["elapsed"] + (0 if self.setup.ends_after else last["watched"])
        lengths = np.where(last["is_end"], last["elapsed"], censored)
        return kaplan_meier_median(lengths, last["is_end"].to_numpy())

    def training_moments(self, question: str) -> pd.DataFrame:
        """Those whose answer was known at the cut: just after each event, and as many at random times."""
        running, random = self._known[self._known["is_open"]], np.random.default_rng(0)
        drawn = running.sample(len(running), replace=True, weights="watched", random_state=random)
        idle = drawn.assign(idle=drawn["watched"] * random.random(len(drawn)))
        moments = self._asked(pd.concat([running.assign(idle=0.0), idle]), question)
        if question == "outcome":
            return rows_of(moments, moments["truth"] | np.isfinite(moments["length"]))
        # Of younger cases, only those that ended early have an answer, which would bias the model.
        age = moments["elapsed"] + moments["to_cut"]
        return rows_of(moments, age >= self.deadline + (self.setup.ends_after or 0))

    def test_moments(self, question: str, group: str) -> pd.DataFrame:
        whole = self._whole
        if group == LATER:
            starts_later = self.events.groupby("id")["time"].transform("first") > self.at
            return self._asked(whole[starts_later & whole["is_open"]].assign(idle=0.0), question)
        latest = self._known.groupby("id").tail(1)
        running = whole.loc[latest.index[latest["is_open"] & ~latest["is_end"]]]
        return self._asked(running.assign(idle=running["to_cut"]), question)

    def record(self, question: str, group: str, probability: np.ndarray) -> Result:
        """A model's forecasts for the test moments, with the training base rate of such moments."""
        training, test = self.training_moments(question), self.test_moments(question, group)
        alike = (training["idle"] > 0) == (group == AT_CUT)
        return {
            "cases": test["id"].tolist(),
            "truth": test["truth"].tolist(),
            "probability": probability.tolist(),
            "base_rate": float(training["truth"][alike].mean()),
        }

    def _asked(self, moments: pd.DataFrame, question: str) -> pd.DataFrame:
        """With the `truth`, and the days `left` to the deadline. It is asked about only until it passes."""
        moments = moments.reset_index(names="row")
        moments["left"] = self.deadline - moments["elapsed"] - moments["idle"]
        if question == "outcome":
            return moments.assign(truth=moments["outcome"])
        return rows_of(moments.assign(truth=moments["length"] > self.deadline), moments["left"] > 0)

    @cached_property
    def _known(self) -> pd.DataFrame:
        return self._follow(self.events[self.events["time"] <= self.at], is_cut=True)

    @cached_property
    def _whole(self) -> pd.DataFrame:
        return self._follow(self.events, is_cut=False)

    def _follow(self, events: pd.DataFrame, is_cut: bool) -> pd.DataFrame:
        """What `events` show of the time after each of them.

        `is_open` says that the case was running just after the event, and `watched` for how long it was then
        seen to stay running and idle. `length` is the case's, and is infinite if it has no end.
        """
        case, time, silence = events["id"], elapsed(events), self.setup.ends_after
        to_cut = (self.at - events["time"]) / DAY
        gap = (time.groupby(case).shift(-1) - time).fillna(to_cut if is_cut else np.inf)
        is_ending = events["activity"].isin(self.setup.ends)
        stops = is_ending | (gap >= silence) if silence else is_ending
        is_within = stops.groupby(case).cumsum() == stops
        hits = is_within & (events["activity"] == self.setup.outcome)
        return pd.DataFrame(
            {
                "id": case,
                "elapsed": time,
                "to_cut": to_cut,
                "watched": gap.clip(upper=silence),
                "is_open": is_within & ~is_ending,
                "is_end": is_within & stops,
                "length": time.where(stops, np.inf).groupby(case).transform("min"),
                "outcome": hits.groupby(case).transform("sum") > hits.groupby(case).cumsum(),
            }
        )


def kaplan_meier_median(lengths: np.ndarray, ended: np.ndarray) -> float:
    order = np.lexsort((~ended, lengths))
    survival = np.cumprod(1 - ended[order] / np.arange(len(order), 0, -1))
    if not (reached := (survival <= 0.5) | np.isclose(survival, 0.5)).any():
        raise ValueError("Too few cases had ended at the cut to give a median length.")
    return float(lengths[order][reached.argmax()])
