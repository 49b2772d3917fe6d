"""What a whole `fmpp run` needs as the log grows: `python -m benchmarks.footprint [--cluster] [EVENTS ...]`.

The log is that of `benchmarks.scale`. The model is `mcp` by `lr`, in ten folds that are fitted one at a time.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.scale import PROJECT, megabytes, walks
from fmpp_core.features.table import FeatureTable
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from fmpp_pipeline.config.project import load_project
from fmpp_pipeline.readers.events import read_log
from fmpp_pipeline.workers.packing import pack

MODEL = '[model]\nfamilies = ["mcp"]\nsolvers = ["lr"]\n'
MB = 1e6
ANY_PORT = "127.0.0.1:0"


def prepare(events: int, folder: Path) -> dict[str, float]:
    walks(events, 10).to_csv(folder / "log.csv", index=False)
    (folder / "big.toml").write_text(PROJECT + MODEL)
    task = Task.define(read_log(load_project(folder / "big.toml")))
    table = FeatureTable.build(task, "mcp")
    return {
        "CSV MB": (folder / "log.csv").stat().st_size / MB,
        "packed MB": sum(len(pack(each)) for each in (task, Folds.by_sequence(task.log, 10, 0), table)) / MB,
        "entries of the largest matrix": max(each.nnz for each in table.sums),
    }


def run(folder: Path) -> dict[str, float]:
    command = [sys.executable, "-m", "fmpp_pipeline", "run", folder / "big.toml", "--home", folder / "home"]
    process = subprocess.Popen(command, env={**os.environ, "FMPP_THREADS": "1"}, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The run failed.")
    return {
        "run CPU s": usage.ru_utime + usage.ru_stime,
        "run peak MB": 1024 * usage.ru_maxrss / MB,
        "home MB": sum(path.stat().st_size for path in (folder / "home").rglob("*") if path.is_file()) / MB,
    }


def run_on_cluster(folder: Path) -> dict[str, float]:
    """With one worker process. The scheduler is in this one."""
    from distributed import Client, LocalCluster

    addresses = {"host": "127.0.0.1", "dashboard_address": ANY_PORT, "worker_dashboard_address": ANY_PORT}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, memory_limit=0, **addresses) as cluster,
        Client(cluster) as client,
    ):
        (folder / "home").mkdir()
        (folder / "home/settings.toml").write_text(f'dask_scheduler = "{cluster.scheduler_address}"')
        figures = run(folder)
        ((seconds, peak),) = client.run(lambda: (time.process_time(), megabytes("VmHWM"))).values()
    return {
        **figures,
        "worker CPU s": seconds,
        "worker peak MB": peak * 2**20 / MB,
        "scheduler peak MB": megabytes("VmHWM") * 2**20 / MB,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("events", nargs="*", type=int, default=[250_000, 1_000_000])
    parser.add_argument("--cluster", action="store_true", help="Run the folds on a Dask worker.")
    arguments = parser.parse_args()
    for events in sorted(arguments.events):
        with tempfile.TemporaryDirectory() as folder:
            # In another process, since a child's peak memory starts from its parent's.
            with ProcessPoolExecutor(1) as pool:
                figures = pool.submit(prepare, events, Path(folder)).result()
            figures |= (run_on_cluster if arguments.cluster else run)(Path(folder))
        shown = "; ".join(f"{name} {value:,.0f}" for name, value in figures.items())
        print(f"{events:,} events: {shown}", flush=True)


if __name__ == "__main__":
    main()
