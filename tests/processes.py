"""Ports and waits, for tests that start servers."""

import os
import socket
import time
from contextlib import suppress
from itertools import count

import psutil

# Seconds. It only keeps a broken test from hanging, so it is far beyond what a busy machine needs.
PATIENCE = 600
# A server binds its port long after it was chosen. So each worker has ports of its own, below those that
# the system hands out to connections and to servers that ask for any.
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_PORTS = count(15_000 + 200 * _WORKER)


def free_port():
    for port in _PORTS:
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def answers(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def until(condition, pause=0.05):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(pause)
    return found


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
