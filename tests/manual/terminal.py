"""A reader's terminal: one shell and one Python session, whose state lasts for a page."""

import json
import os
import re
import select
import shlex
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from fmpp_pipeline.config.home import DAGSTER_PORT, MLFLOW_PORT
from tests.pipeline.projects import fmpp
from tests.pipeline.shortcuts import fast_settings
from tests.processes import PATIENCE, answers, free_port

_PORT = re.compile(r"(127\.0\.0\.1:|localhost:|-port[ =]|_PORT=| -p )(\d{4,5})\b")
# By itself curl exits with 0 when a server refuses the request.
_SHELL = """set -o pipefail
curl() { [[ $* == *--fail* ]] || set -- --fail "$@"; command curl "$@"; }"""
_PYTHON = """
import json, os, sys
answers, names = os.fdopen(os.dup(1), "w"), {"__name__": "__main__"}
os.dup2(2, 1)
for line in sys.stdin:
    exec(json.loads(line), names)
    sys.stdout.flush()
    print(0, file=answers, flush=True)
"""


class Terminal:
    """It works in the current folder, and gives each port that a page names a free one in its place."""

    def __init__(self, log, patch):
        self._log, self._ports, self._is_as_opened = log, {}, True
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        patch.setenv("FMPP_DAGSTER_PORT", self._free(DAGSTER_PORT))
        patch.setenv("FMPP_MLFLOW_PORT", self._free(MLFLOW_PORT))
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        patch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
        patch.delenv("FMPP_HOME", raising=False)
        # An example may change a registry, so Python gets a process of its own.
        self._bash, self._python = self._start("bash"), self._start(sys.executable, "-c", _PYTHON)
        self._shell(_SHELL)

    def python(self, code):
        """Run it, and return what it printed."""
        return self._send(self._python, json.dumps(self._with_free_ports(code)), code)

    def sh(self, command):
        """Run it, and return what it printed, unless it starts a server."""
        command = self._with_free_ports(command)
        ports = [port for _, port in _PORT.findall(command)]
        if command.startswith("fmpp ui"):
            ports = ports or [self._free(DAGSTER_PORT), self._free(MLFLOW_PORT)]
            self._serve(re.sub(r"[ &]*(#.*)?$", "", command) + " &", ports)
        elif re.search(r"(?<!&)&(\s+#.*)?$", command):
            self._serve(command, ports)
        elif self._is_as_opened and re.fullmatch(r"fmpp [^|&;$<>*\n#]*(> \S+\s*)?(#.*)?", command):
            return self._fmpp_here(shlex.split(command, comments=True)[1:])
        else:
            self._is_as_opened &= not re.match(r"(cd|export) ", command)
            return self._shell(command)

    def close(self):
        parents = [psutil.Process(each.pid) for each in (self._bash, self._python) if each.poll() is None]
        # Halted first, so that none starts another process that would be missed.
        halted = set()
        while (
            running := {*parents, *(each for one in parents for each in one.children(recursive=True))}
            - halted
        ):
            _signal(running, signal.SIGSTOP)
            halted |= running
        _signal(halted, signal.SIGKILL)
        for each in (self._bash, self._python):
            each.communicate()

    def _fmpp_here(self, words):
        """In this process, which has paid for the imports already."""
        arguments, target = (words[:-2], words[-1]) if ">" in words else (words, os.devnull)
        with fast_settings():
            outcome = fmpp(*arguments)
        assert outcome.status == 0, f"fmpp {shlex.join(words)}\n{outcome.err}"
        Path(target).write_text(outcome.out, encoding="utf-8")
        return outcome.out

    def _serve(self, command, ports):
        self._shell(command)
        deadline = time.monotonic() + PATIENCE
        while not all(map(answers, map(int, ports))):
            self._shell("kill -0 $!")
            assert time.monotonic() < deadline, f"{command}\n{self._log.read_text()}"
            time.sleep(0.2)

    def _shell(self, command):
        return self._send(self._bash, f"{{ {command}\n}} </dev/null >&2; echo $?", command)

    def _send(self, process, line, shown):
        start = self._log.stat().st_size
        print(line, file=process.stdin, flush=True)
        has_answered = select.select([process.stdout], [], [], PATIENCE)[0]
        assert has_answered and process.stdout.readline() == "0\n", f"{shown}\n{self._log.read_text()}"
        return self._log.read_bytes()[start:].decode()

    def _start(self, *command):
        with self._log.open("a") as log:
            return subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, encoding="utf-8"
            )

    def _with_free_ports(self, text):
        return _PORT.sub(lambda found: found[1] + self._free(int(found[2])), text)

    def _free(self, port):
        if port not in self._ports:
            self._ports[port] = str(free_port())
        return self._ports[port]


def _signal(processes, number):
    for each in processes:
        with suppress(psutil.NoSuchProcess):
            each.send_signal(number)
