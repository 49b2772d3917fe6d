"""Public logs cut at a date: the log-loss of each running case's real next activity.

    python -m benchmarks.live_logs FOLDER WORK
    OLD_PYTHON benchmarks/live_logs.py FOLDER WORK --released

FOLDER holds NAME.csv.gz with the columns id, time and activity. The first command writes each running case's
losses to WORK. The second scores a checkout of 42635dd on those same cases, in every set-up that it offers.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import tomllib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fmpp_core import EventLog, FactorialPointProcess

LOGS = ("helpdesk", "sepsis", "road_fines")
# These three were fixed before any score was seen.
CUT_QUANTILE = 0.7
MAX_CASES = 15_000
FLOOR = 1e-4
END = "(end)"
EVERY_VALUE = 1000


@dataclass(frozen=True)
class CutLog:
    """`past` has the events up to `at`, and `next_activity` each case's first one after it, or `(end)`.

    `wait` is the time in days between those two events.
    """

    past: pd.DataFrame
    at: str
    next_activity: pd.Series
    wait: pd.Series

    @classmethod
    def read(cls, path: Path) -> "CutLog":
        events = pd.read_csv(path, usecols=["id", "time", "activity"], dtype=str, keep_default_na=False)
        events["time"] = pd.to_datetime(events["time"], utc=True, format="ISO8601").dt.tz_localize(None)
        if len(ids := np.sort(events["id"].unique())) > MAX_CASES:
            events = events[events["id"].isin(np.random.default_rng(0).choice(ids, MAX_CASES, replace=False))]
        events = events.sort_values(["id", "time"], kind="stable")
        at = events.groupby("id")["time"].min().quantile(CUT_QUANTILE).floor("D")
        past, later = events[events["time"] <= at], events[events["time"] > at]
        following = later.groupby("id")["activity"].first().reindex(past["id"].unique()).fillna(END)
        wait = later.groupby("id")["time"].first() - past.groupby("id")["time"].last()
        return cls(past, at.isoformat(), following, wait / pd.Timedelta(days=1))


def log_of(events: pd.DataFrame, **keys: Any) -> EventLog:
    return EventLog.from_frame(events, id="id", markers=["activity"], time="time", **keys)


def fit(log: EventLog, bins: list[float] | None = None) -> FactorialPointProcess:
    return FactorialPointProcess(bins=bins, n_jobs=1).fit(log)


def proposed_ends(past: pd.DataFrame) -> dict[str, Any]:
    """`ends` and `ends_after`, as `fmpp init` writes them for the cut file."""
    with tempfile.TemporaryDirectory() as folder:
        events, project = Path(folder, "events.csv"), Path(folder, "project.toml")
        past.to_csv(events, index=False)
        columns = ["--id", "id", "--marker", "activity", "--time", "time", "--unit", "days"]
        command = [sys.executable, "-m", "fmpp_pipeline", "init", str(events), "-o", str(project), *columns]
        subprocess.run(command, check=True, capture_output=True)
        keys = tomllib.loads(project.read_text(encoding="utf-8"))["events"]
    return {key: keys[key] for key in ("ends", "ends_after") if key in keys}


def losses(forecast: pd.DataFrame, truth: pd.Series) -> pd.DataFrame:
    """Each case's log-loss given that another event comes, if one did, and that with `(end)` as a class."""
    probability = forecast[forecast["marker"] == "activity"].set_index(["id", "value"])["probability"]
    of_truth = probability.reindex(pd.MultiIndex.from_arrays([truth.index, truth])).fillna(0).to_numpy()
    of_any_event = probability.drop(END, level="value", errors="ignore").groupby("id").sum()
    given_event = of_truth / of_any_event.reindex(truth.index).fillna(0).clip(lower=1e-300).to_numpy()
    found = {"given an event": np.where(truth != END, given_event, np.nan), "with (end)": of_truth}
    return -np.log(pd.DataFrame(found, index=truth.index).clip(lower=FLOOR))


def with_bin_loss(own: pd.DataFrame, forecast: pd.DataFrame, truth: pd.Series) -> pd.DataFrame:
    """With the sum of the first loss and that of the stay's real bin."""
    probability = forecast[forecast["marker"] == "duration"].set_index(["id", "value"])["probability"]
    of_truth = probability.reindex(pd.MultiIndex.from_arrays([truth.index, truth])).fillna(0).to_numpy()
    return own.assign(**{"with the bin": own["given an event"] - np.log(of_truth.clip(FLOOR))})


def released_forecasts(
    cut: CutLog, running: list[str], bins: list[float]
) -> Iterator[tuple[str, pd.DataFrame]]:
    is_running = cut.past["id"].isin(running)
    for name, events, keys in (
        ("open", cut.past, {}),
        ("open, observed_until", cut.past, {"observed_until": cut.at}),
        ("closed", cut.past, {"closed": True}),
        ("closed, finished cases only", cut.past[~is_running], {"closed": True}),
    ):
        model = fit(log_of(events, **keys), bins)
        asked = log_of(cut.past[is_running], closed="closed" in keys)
        yield name, model.predict(asked, EVERY_VALUE)
        yield f"{name}, at", model.predict(asked, EVERY_VALUE, at=cut.at)


def score_today(cut: CutLog, noted: Path) -> None:
    ends = proposed_ends(cut.past)
    print(f"proposed: {ends}")
    model = fit(log := log_of(cut.past, observed_until=cut.at, **ends))
    forecast = model.predict(log, EVERY_VALUE)
    running = forecast["id"].unique()
    truth = cut.next_activity[running]
    for name, cases in (("running", truth), ("finished", cut.next_activity.drop(running))):
        print(f"{name}: {len(cases):,}, of which {(cases != END).sum():,} have a later event")
    labels = model.theta_.loc["duration"].index
    real_bin = pd.cut(cut.wait[running], [-1, *model.bins_, np.inf], labels=labels).astype(str)
    own = with_bin_loss(losses(forecast, truth), forecast, real_bin)
    own.assign(bin=real_bin).rename_axis("id").to_csv(noted)
    noted.with_suffix(".json").write_text(json.dumps(model.bins_), encoding="utf-8")
    print("today: " + ", ".join(f"{name} {own[name].mean():.3f}" for name in own), flush=True)


def score_released(cut: CutLog, noted: Path) -> None:
    """In brackets is today's loss minus this one, with the half-width of a paired 95% interval."""
    todays = pd.read_csv(noted, dtype={"id": str}, keep_default_na=False, na_values=[""]).set_index("id")
    real_bin, bins = todays.pop("bin"), json.loads(noted.with_suffix(".json").read_text(encoding="utf-8"))
    for set_up, forecast in released_forecasts(cut, list(todays.index), bins):
        own = with_bin_loss(losses(forecast, cut.next_activity[todays.index]), forecast, real_bin)
        change = todays - own
        figures = (
            f"{name} {own[name].mean():.3f} ({change[name].mean():+.3f} ± {1.96 * change[name].sem():.3f})"
            for name in own
        )
        print(f"{set_up}: {', '.join(figures)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--logs", nargs="+", default=LOGS)
    parser.add_argument("--released", action="store_true", help="The fmpp on the path is 42635dd.")
    arguments = parser.parse_args()
    arguments.work.mkdir(parents=True, exist_ok=True)
    warnings.filterwarnings("ignore", "Some forecasts have less to go on")
    for name in arguments.logs:
        cut = CutLog.read(arguments.folder / f"{name}.csv.gz")
        print(f"# {name}, cut at {cut.at}")
        (score_released if arguments.released else score_today)(cut, arguments.work / f"{name}.csv")


if __name__ == "__main__":
    main()
