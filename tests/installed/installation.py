"""The wheel, in an environment of its own, and a folder from which to use it."""

import os
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[2]
# Settings that would lead back to the checkout or to another home, or make each process compile its imports.
_NOT_INHERITED = ("PYTHON", "VIRTUAL_ENV", "FMPP_", "DAGSTER_", "MLFLOW_")


@dataclass(frozen=True)
class Installation:
    folder: Path

    @classmethod
    def create(cls, folder, uv):
        """Build the wheel from the source distribution, and install it with no extras."""
        made = cls(folder)
        made.call(uv, "build", "--python", sys.executable, "--out-dir", "dist", ROOT)
        made.call(uv, "venv", "--python", sys.executable, made.venv)
        (wheel,) = (folder / "dist").glob("*.whl")
        made.call(
            uv, "pip", "install", "--python", made.venv, "--constraint", ROOT / "requirements.txt", wheel
        )
        made._borrow_caches()
        return made

    def _borrow_caches(self):
        """Compiling it all again would take a minute. Python and Numba check entries against the source."""
        (site,) = self.venv.glob("lib/*/site-packages")
        libraries = Path(sysconfig.get_path("purelib"))
        for cache in libraries.glob("*/**/__pycache__"):
            if (place := site / cache.relative_to(libraries)).parent.is_dir() and not place.exists():
                place.symlink_to(cache)
        for kernel in ROOT.glob("fmpp_core/**/__pycache__/*.nb[ic]"):
            (place := site / kernel.relative_to(ROOT)).parent.mkdir(exist_ok=True)
            shutil.copy(kernel, place)

    @property
    def venv(self):
        return self.folder / "venv"

    @property
    def command(self):
        return self.venv / "bin" / "fmpp"

    @property
    def environment(self):
        kept = {name: value for name, value in os.environ.items() if not name.startswith(_NOT_INHERITED)}
        # The tests' own environment has a `dagster` too, which must not stand in for a missing one.
        path = [each for each in os.get_exec_path() if Path(each) != Path(sys.executable).parent]
        return kept | {"PATH": os.pathsep.join(path)}

    def call(self, *command):
        done = subprocess.run(command, cwd=self.folder, env=self.environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def fmpp(self, *arguments):
        return self.call(self.command, *arguments)

    def processes(self):
        """Those that run from this environment, also if their parent has gone."""
        return [
            each
            for each in psutil.process_iter(["cmdline"])
            if any(word.startswith(str(self.venv)) for word in each.info["cmdline"] or [])
        ]
