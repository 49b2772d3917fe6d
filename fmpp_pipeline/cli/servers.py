"""A server as a child process on loopback, which ends with all its own children."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from fmpp_core.errors import InputError
from fmpp_pipeline.config.home import LOOPBACK, Home

_GRACE_SECONDS = 15
# If this process dies, the pipe closes and the guard kills the server, which would otherwise keep its port.
_GUARD = 'read -r _; kill -KILL "-$1"'
_MAX_LOG_BYTES = 10_000_000


@dataclass(frozen=True)
class Server:
    name: str
    port: int
    log: Path
    process: subprocess.Popen[bytes]

    def is_listening(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, self.port)) == 0

    def require_alive(self) -> None:
        if self.process.poll() is not None:
            raise InputError(f"{self.name} stopped. The reason is in {self.log}.")

    def trim_log(self) -> None:
        """The server keeps the file open, so it is copied aside and emptied in place."""
        with suppress(OSError):
            if self.log.stat().st_size > _MAX_LOG_BYTES:
                try:
                    shutil.copyfile(self.log, self.log.with_suffix(".log.1"))
                finally:
                    os.truncate(self.log, 0)


@contextmanager
def serving(
    name: str, command: list[str], port: int, home: Home, environment: Mapping[str, str]
) -> Iterator[Server]:
    log = home.root / "logs" / f"{name.lower()}.log"
    log.parent.mkdir(exist_ok=True)
    with log.open("ab") as output:
        process = subprocess.Popen(
            [sys.executable, "-m", *command, "--host", LOOPBACK, "--port", str(port)],
            env=environment,
            cwd=home.root,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    guard = subprocess.Popen(
        ["sh", "-c", _GUARD, "guard", str(process.pid)], stdin=subprocess.PIPE, start_new_session=True
    )
    try:
        yield Server(name, port, log, process)
    finally:
        # The server's own children are in its process group. A second Ctrl-C cuts the wait short.
        with suppress(ProcessLookupError, subprocess.TimeoutExpired, KeyboardInterrupt):
            os.killpg(process.pid, signal.SIGINT)
            process.wait(_GRACE_SECONDS)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        guard.kill()
        guard.communicate()
        process.wait()


def require_free(port: int, flag: str) -> None:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        reason = os.strerror(error.errno or 0)
        raise InputError(
            f"Port {port} is taken or not allowed ({reason}). Choose another with {flag}."
        ) from None
