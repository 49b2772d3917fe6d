import subprocess
import sys

import psutil

from fmpp_pipeline.cli import servers
from tests.processes import is_alive, until

SERVE = """
import sys, time, pathlib
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.cli.servers import serving
with serving("Idle", ["idle"], 1, Home(pathlib.Path.cwd()), {}) as server:
    print(server.process.pid, flush=True)
    time.sleep(600)
"""


def test_a_server_does_not_outlive_a_killed_parent(tmp_path):
    (tmp_path / "idle.py").write_text("import time; time.sleep(3600)")
    with subprocess.Popen([sys.executable, "-c", SERVE], cwd=tmp_path, stdout=subprocess.PIPE) as parent:
        server = psutil.Process(int(parent.stdout.readline()))
        assert is_alive(server)
        parent.kill()
    until(lambda: not is_alive(server))


def test_a_long_log_is_rotated(tmp_path, monkeypatch):
    monkeypatch.setattr(servers, "_MAX_LOG_BYTES", 5)
    with (log := tmp_path / "any.log").open("ab", buffering=0) as output:
        for line in (b"one\n", b"two\n", b"six\n"):
            output.write(line)
            servers.Server("Any", 1, log, None).trim_log()
    assert (log.read_text(), (tmp_path / "any.log.1").read_text()) == ("six\n", "one\ntwo\n")
