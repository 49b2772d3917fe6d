"""A real disk fills up: a small one in memory, which only a child process can see."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import pytest

from tests.pipeline.projects import SmallWorkspace
from tests.pipeline.subprocesses import CommandProcess

PRIVATELY = ["unshare", "--map-root-user", "--mount"]
# Too little for anything, for Dagster's records, and for the assets.
ROOM = [0, 300_000, 900_000]


def fill_run_and_free(source, disk):
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=40m", "tmpfs", disk], check=True)
    workspace = SmallWorkspace(source).copy(disk / "project")

    def answer(command):
        return asdict(CommandProcess(workspace, command=command).outcome())

    workspace.write_people(400)
    found = {"before": answer("predict"), "full": []}
    for room in ROOM:
        (disk / "filler").write_bytes(bytes(shutil.disk_usage(disk).free - room))
        found["full"].append([answer("run"), answer("predict")])
        (disk / "filler").unlink()
    return {**found, "run": answer("run"), "after": answer("predict")}


def test_on_a_full_disk_a_run_says_so_and_the_champion_still_forecasts(small_trained, tmp_path):
    if not shutil.which("unshare") or subprocess.run([*PRIVATELY, "true"]).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("this user cannot have mounts of their own")
    command = [*PRIVATELY, sys.executable, "-m", __spec__.name, small_trained.folder, tmp_path]
    found = json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[3]))
    for run, predict in found["full"]:
        assert (run["status"], run["out"]) == (1, "")
        assert run["err"].splitlines()[-1].startswith("Error: The disk is full")
        assert "Traceback" not in run["err"]
        assert predict == found["before"]
    assert found["run"]["status"] == found["after"]["status"] == 0
    assert found["after"]["out"] != found["before"]["out"]


if __name__ == "__main__":
    json.dump(fill_run_and_free(*map(Path, sys.argv[1:])), sys.stdout)
