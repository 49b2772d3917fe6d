"""How long `fmpp check` takes from start to exit: `python -m benchmarks.reading [PROJECT ...]`.

It times the given projects, and then a generated log in each format.
"""

import argparse
import gzip
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

_ROLES = 'id = "case:id"\nmarkers = ["ward", "team"]\ntime = "start"\nend = "end"\n'


def generate(rows: int) -> pd.DataFrame:
    """Rows in no order, ten to a sequence on average, with two markers and two times."""
    random = np.random.default_rng(0)
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(random.integers(10**8, size=rows), "s")
    labels = {"case:id": max(1, rows // 10), "ward": 30, "team": 200}
    frame = pd.DataFrame(
        {name: random.integers(size, size=rows).astype(str) for name, size in labels.items()}
    )
    return ("no. " + frame).assign(
        start=start, end=start + pd.to_timedelta(random.integers(10**5, size=rows), "s")
    )


def sources(frame: pd.DataFrame, folder: Path) -> Iterator[tuple[str, str]]:
    """Each format's name and its lines of the project file, once its file is written."""
    path = folder / "log"
    file = f"path = '{path.name}'"
    frame.to_csv(path, index=False)
    yield "CSV", file
    text = frame.to_csv(index=False, sep=";", date_format="%d.%m.%Y %H:%M:%S")
    path.write_bytes(gzip.compress(text.encode("utf-16"), 1))
    yield "CSV, gzipped UTF-16, local times day first", f"{file}\ntimezone = 'Asia/Kolkata'"
    frame.to_parquet(path)
    yield "Parquet", file
    frame.to_json(path, orient="records", lines=True, date_format="iso")
    yield "JSON Lines", file
    with closing(sqlite3.connect(folder / "log.db")) as database:
        frame.to_sql("log", database)
    yield "SQLite", "url = 'sqlite:///log.db'\nquery = 'select * from log'"


def seconds_to_check(project: Path, repeats: int) -> float:
    def once() -> float:
        started = time.perf_counter()
        subprocess.run(
            [sys.executable, "-m", "fmpp_pipeline", "check", project], check=True, stdout=subprocess.DEVNULL
        )
        return time.perf_counter() - started

    return min(once() for _ in range(repeats))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("projects", nargs="*", type=Path)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3, help="the best time is shown")
    options = parser.parse_args()
    for project in options.projects:
        print(f"{seconds_to_check(project, options.repeats):5.1f} s  {project.name}", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        project = Path(scratch) / "log.toml"
        for name, source in sources(generate(options.rows), Path(scratch)):
            project.write_text(f'name = "log"\n[events]\n{source}\n{_ROLES}', encoding="utf-8")
            print(
                f"{seconds_to_check(project, options.repeats):5.1f} s  {options.rows:,} rows of {name}",
                flush=True,
            )


if __name__ == "__main__":
    main()
