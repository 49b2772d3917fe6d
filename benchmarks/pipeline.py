"""How long `fmpp run` and one tuned fit take: `python -m benchmarks.pipeline PROJECT`.

Each run starts in an empty home, so creating Dagster's and MLflow's stores is counted.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from fmpp_core import FactorialPointProcess
from fmpp_pipeline.config.project import load_project
from fmpp_pipeline.readers.events import read_log

PAPER = ["mpp", "hp", "scp", "mcp"]
# The command line, with the project's [model] table replaced.
RUN = """
import sys
from fmpp_pipeline import cli
from fmpp_pipeline.config import project
loaded = project.load_project
chosen = project.ModelSection(families={families}, solvers={solvers})
project.load_project = lambda *paths: loaded(*paths).model_copy(update={{"model": chosen}})
cli.main()
"""


def seconds_to_run(project: Path, families: list[str], solvers: list[str]) -> float:
    with tempfile.TemporaryDirectory() as home:
        started = time.perf_counter()
        command = [sys.executable, "-c", RUN.format(families=families, solvers=solvers), "run", str(project)]
        subprocess.run([*command, "--home", home], check=True, capture_output=True)
        return time.perf_counter() - started


def first_run(events: Path) -> tuple[float, float]:
    """Wall and CPU seconds from `fmpp init` to the report, with the project file as proposed."""
    with tempfile.TemporaryDirectory() as folder:
        project, started, before = Path(folder, "project.toml"), time.perf_counter(), os.times()
        for arguments in (["init", events, "-o", project], ["run", project, "--home", Path(folder, "home")]):
            subprocess.run(
                [sys.executable, "-m", "fmpp_pipeline", *arguments], check=True, capture_output=True
            )
        after = os.times()
        cpu = after.children_user + after.children_system - before.children_user - before.children_system
        return time.perf_counter() - started, cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "projects", nargs="*", type=Path, help="Runs are timed on the first, and fits on all."
    )
    parser.add_argument(
        "--first-run", type=Path, metavar="EVENTS", help="Time `init` and `run` on this file."
    )
    arguments = parser.parse_args()
    if not ((projects := arguments.projects) or arguments.first_run):
        parser.error("Give a project or --first-run.")
    if arguments.first_run:
        wall, cpu = first_run(arguments.first_run)
        print(f"init and run on {arguments.first_run.name}: {wall:.1f} s, {cpu:.1f} CPU s", flush=True)
    for solvers in (["lr"], ["lr", "admm"]) if projects else ():
        print(
            f"fmpp run, four families, {solvers}: {seconds_to_run(projects[0], PAPER, solvers):.1f} s",
            flush=True,
        )
    for project in map(load_project, projects):
        log, started = read_log(project), time.perf_counter()
        FactorialPointProcess("rich", bins=project.duration.bins).fit(log)
        print(f"one tuned rich fit on {project.name}: {time.perf_counter() - started:.1f} s", flush=True)


if __name__ == "__main__":
    main()
