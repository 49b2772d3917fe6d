"""The tutorial's simulated files, which the other pages take the reader to have."""

import shutil
import subprocess
import sys
from pathlib import Path

import tomlkit

from tests.manual.pages import ROOT, TUTORIAL, steps

SCRIPT = Path("examples/simulate_transfers.py")


def write_files(typed=()):
    """Into the current folder, as the tutorial does, but no `wards.toml` if a command `typed` makes it."""
    SCRIPT.parent.mkdir()
    shutil.copy(ROOT / SCRIPT, SCRIPT)
    Path("transfers.csv").write_bytes(subprocess.check_output([sys.executable, SCRIPT]))
    for step in steps(TUTORIAL):
        if step.code.startswith("cat > "):
            subprocess.run(["bash", "-c", step.code], check=True)
    if any(command.startswith("fmpp init") and "wards.toml" in command for command in typed):
        Path("wards.toml").unlink()


def shorten(project):
    """One family in two folds. Other tests run the defaults."""
    document = tomlkit.parse(project.read_text(encoding="utf-8"))
    document.setdefault("model", {}).update(families=["hp"], solvers=["lr"])
    document.setdefault("evaluation", {}).update(folds=2)
    project.write_text(tomlkit.dumps(document), encoding="utf-8")
