"""The servers of docs/deployment.md, started by that page's own commands on free ports of loopback."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from tests.processes import until

ROOT = Path(__file__).parents[2]
LOOPBACK = "127.0.0.1"


def documented(words, ports):
    """The page's one fenced block with these words, with each of its `ports` replaced."""
    page = (ROOT / "docs/deployment.md").read_text(encoding="utf-8")
    (block,) = (each for each in re.findall(r"```\w+\n(.*?)\n```", page, re.DOTALL) if words in each)
    return re.sub(r"\b\d{4}\b", lambda found: str(ports.get(int(found[0]), found[0])), block)


class Server:
    """A shell command and its children."""

    def __init__(self, command, folder, user=None, **environment):
        folder.mkdir(parents=True, exist_ok=True)
        self._log = folder / "output.log"
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        with self._log.open("ab") as output:
            self._process = subprocess.Popen(
                ["sh", "-c", command],
                cwd=folder,
                env={**os.environ, "PATH": path, **environment},
                user=user,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def wait_for(self, condition):
        def is_ready():
            assert self._process.poll() is None, self._log.read_text()
            return condition()

        until(is_ready)
        return self

    def finish(self):
        assert self._process.wait() == 0, self._log.read_text()

    def hosts(self):
        """The interfaces that it listens on."""
        family = [top := psutil.Process(self._process.pid), *top.children(recursive=True)]
        sockets = [each for process in family for each in process.net_connections()]
        return {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN}

    def send(self, number):
        if self._process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, number)

    def kill(self, number=signal.SIGKILL):
        self.send(number)
        self._process.wait()
