"""CPU time and peak memory of `rich` on logs that are long or have many values.

    python -m benchmarks.cliffs FOLDER [CASE ...] [--released PATH]

FOLDER holds the forecasting benchmark's logs, as NAME.csv.gz. Each case runs on one thread in a process of
its own, after a tiny fit has loaded the compiled kernels. A fit is timed from the table of events to the
tuned model. With --released, each case also runs on the checkout of 42635dd at PATH, so this file uses only
what both versions offer, and imports no other benchmark.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fmpp_core import EventLog, FactorialPointProcess, simulate_careers

ROOT = Path(__file__).resolve().parents[1]
ROLES = ("id", "time", "activity", "test_fold")
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
FORECASTS = 1000


def seconds_to_fit(events: pd.DataFrame, markers: list[str], **roles: Any) -> float:
    started = time.process_time()
    log = EventLog.from_frame(events, id="id", markers=markers, time="time", **roles)
    FactorialPointProcess("rich", n_jobs=1).fit(log)
    return time.process_time() - started


def public(name: str, folder: Path, *, markers: tuple[str, ...] = (), cases: int | None = None) -> float:
    """All cases, or a sample of them. `markers` follow the activity, and the other columns are covariates."""
    events = pd.read_csv(folder / f"{name}.csv.gz", dtype=str, keep_default_na=False)
    events["time"] = pd.to_datetime(events["time"], utc=True, format="ISO8601").dt.tz_localize(None)
    if cases is not None:
        events = events[events["id"].isin(events["id"].drop_duplicates().sample(cases, random_state=0))]
    covariates = {"categorical": [each for each in events.columns if each not in (*ROLES, *markers)]}
    return seconds_to_fit(events, ["activity", *markers], unit="days", closed=True, covariates=covariates)


def walks(events: int, sizes: dict[str, int]) -> pd.DataFrame:
    """Sequences of ten, drawn as in `benchmarks.scale`: each marker stays, steps on or jumps at random."""
    random, shape = np.random.default_rng(0), (events // 10, 10)
    frame = {"id": np.repeat(np.arange(shape[0]), 10)}
    for name, size in sizes.items():
        steps = np.where(
            random.random(shape) < 0.7, random.integers(2, size=shape), random.integers(size, size=shape)
        )
        frame[name] = (np.cumsum(steps, axis=1) + random.integers(size, size=(shape[0], 1))).ravel() % size
    gaps = random.exponential(1 + frame["a"] % 2).reshape(shape)
    return pd.DataFrame({**frame, "time": (np.cumsum(gaps, axis=1) - gaps).ravel().round(4)})


def simulated(events: int, sizes: dict[str, int], folder: Path) -> float:
    return seconds_to_fit(walks(events, sizes), list(sizes))


def one_forecast(folder: Path) -> float:
    """The mean over many calls, for one simulated career."""
    roles: dict[str, Any] = {"id": "person", "duration": "days", "categorical": ["degree"]}
    log = EventLog.from_frame(simulate_careers().events, markers=["company", "position"], **roles)
    with tempfile.TemporaryDirectory() as scratch:
        FactorialPointProcess("rich", n_jobs=1).fit(log).save(Path(scratch, "model"))
        model, one = FactorialPointProcess.load(Path(scratch, "model")), log.take([0])
    model.predict(one)
    started = time.process_time()
    for _ in range(FORECASTS):
        model.predict(one)
    return (time.process_time() - started) / FORECASTS


CASES: dict[str, Callable[[Path], float]] = {
    "nasa": partial(public, "nasa"),
    "incidents": partial(public, "bpi2013_incidents", markers=("resource",)),
    "incidents-1500": partial(public, "bpi2013_incidents", markers=("resource",), cases=1500),
    "road-fines": partial(public, "road_fines"),
    "events-100k": partial(simulated, 100_000, {"a": 50, "b": 20, "c": 4}),
    "events-1m": partial(simulated, 1_000_000, {"a": 50, "b": 20, "c": 4}),
    "values-20": partial(simulated, 30_000, {"a": 20}),
    "values-200": partial(simulated, 30_000, {"a": 200}),
    "forecast": one_forecast,
}


def warm_up() -> None:
    """Few values and many, so that the kernels for both are compiled or loaded."""
    seconds_to_fit(walks(1500, {"a": 4, "b": 60}), ["a", "b"], closed=True)


def measure(case: str, folder: Path) -> dict[str, float]:
    warm_up()
    seconds = CASES[case](folder)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"seconds": seconds, "bytes": peak}


def in_own_process(checkout: Path, *arguments: object) -> subprocess.CompletedProcess[str]:
    """This file, with the fmpp of `checkout`. -P keeps the other benchmarks from shadowing a library."""
    command = [sys.executable, "-P", __file__, "--here", *map(str, arguments)]
    variables = {**os.environ, **ONE_THREAD, "PYTHONPATH": str(checkout)}
    return subprocess.run(command, env=variables, stdout=subprocess.PIPE, text=True, check=False)


def cells(checkout: Path, folder: Path, case: str) -> list[str]:
    """A case that fails, as for lack of memory, does not stop the others."""
    ended = in_own_process(checkout, folder, case)
    if ended.returncode:
        return [f"failed with status {ended.returncode}", ""]
    seconds, peak = json.loads(ended.stdout).values()
    return [f"{seconds:.1f}" if seconds >= 1 else f"{seconds:.2g}", f"{peak / 1e6:,.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", help=", ".join(CASES))
    parser.add_argument("--released", type=Path, metavar="PATH", help="A checkout of 42635dd.")
    parser.add_argument(
        "--here", action="store_true", help="Run one case in this process; with none, compile."
    )
    arguments = parser.parse_intermixed_args()
    if unknown := [each for each in arguments.cases if each not in CASES]:
        parser.error(f"There is no case {unknown[0]}. Choose from {', '.join(CASES)}.")
    if arguments.released and not (arguments.released / "fmpp_core").is_dir():
        parser.error(f"{arguments.released} is not a checkout of fmpp.")
    if arguments.here:
        print(json.dumps(measure(arguments.cases[0], arguments.folder) if arguments.cases else warm_up()))
        return
    checkouts = {"": ROOT} | ({" at 42635dd": arguments.released.resolve()} if arguments.released else {})
    for checkout in checkouts.values():
        # Compiling would count towards the first case's peak.
        in_own_process(checkout, arguments.folder).check_returncode()
    header = [f"{what}{when}" for when in checkouts for what in ("CPU seconds", "peak MB")]
    print(f"| case | {' | '.join(header)} |\n|---|{'--:|' * len(header)}", flush=True)
    for case in arguments.cases or CASES:
        row = [cell for checkout in checkouts.values() for cell in cells(checkout, arguments.folder, case)]
        print(f"| {case} | {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
