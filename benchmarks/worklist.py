"""How long fresh forecasts take: `python -m benchmarks.worklist PROJECT`.

It trains the project in an empty home first. The targets, on the Helpdesk log: `fmpp predict` within 2.5
times `fmpp check`, a worklist of 10,000 running sequences in 10 s, and `fmpp forecast` in 20 s.
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from fmpp_core.prediction.context import ForecastContext
from fmpp_core.predictor import model_of
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import Project, load_project
from fmpp_pipeline.readers.events import read_log
from fmpp_pipeline.tracking.champion import current_champion

REPEATS, SEQUENCES = 3, 10_000


def seconds_of(*arguments: object) -> float:
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "fmpp_pipeline", *map(str, arguments)], check=True, capture_output=True
    )
    return time.perf_counter() - started


def seconds_of_job(path: Path, project: Project, home: Home) -> float:
    """Without the stored values, so that every asset is computed, as it is on new data."""
    shutil.rmtree(home.project(project.slug) / "assets")
    return seconds_of("forecast", path, "--home", home.root)


def seconds_of_worklist(project: Project, home: Home) -> float:
    """The project's running sequences, repeated under new ids."""
    model, log = current_champion(home, project).estimator, read_log(project)
    running = ForecastContext.of(model_of(model), log).running().log
    many = running.take(np.arange(SEQUENCES) % running.n_sequences)
    many = replace(many, ids=tuple(map(str, range(SEQUENCES))))
    with warnings.catch_warnings(action="ignore"):
        model.worklist(running, project.forecast.deadline)
        started = time.perf_counter()
        table = model.worklist(many, project.forecast.deadline)
    assert len(table) == SEQUENCES
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("project", type=Path)
    path = parser.parse_args().project
    with tempfile.TemporaryDirectory() as folder:
        project, home = load_project(path), Home.open(Path(folder))
        seconds_of("run", path, "--home", folder)
        measures = {
            "fmpp check": lambda: seconds_of("check", path),
            "fmpp predict": lambda: seconds_of("predict", path, "--home", folder),
            f"worklist of {SEQUENCES:,}": lambda: seconds_of_worklist(project, home),
            "fmpp forecast": lambda: seconds_of_job(path, project, home),
        }
        found = {name: statistics.median(each() for _ in range(REPEATS)) for name, each in measures.items()}
    for name, seconds in found.items():
        print(f"{name}: {seconds:.1f} s")
    print(f"predict over check: {found['fmpp predict'] / found['fmpp check']:.2f}")


if __name__ == "__main__":
    main()
