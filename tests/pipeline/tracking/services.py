"""A private PostgreSQL, and MLflow's tracking server on it."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
import threading
import urllib.request
from contextlib import closing, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import psycopg2

from tests.pipeline.servers import LOOPBACK, Server, documented
from tests.processes import answers, free_port, until

# Its special characters must survive SQL, a shell and an address.
PASSWORD = "s3cret:@'%word"


def postgres_programs():
    """The folder of PostgreSQL's programs, or None. Debian keeps it off the path."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


class Postgres:
    def __init__(self):
        # PostgreSQL refuses to run as root, and its own user may not enter pytest's folders.
        self._user = "postgres" if os.geteuid() == 0 else None
        self._folder, self.port, self._server = Path(tempfile.mkdtemp(prefix="fmpp-pg-")), free_port(), None
        self._path = f"{postgres_programs()}{os.pathsep}{os.environ['PATH']}"

    def create(self):
        (self._folder / "password").write_text(PASSWORD)
        if self._user:
            for path in (self._folder, self._folder / "password"):
                shutil.chown(path, self._user)
        # Dagster connects some 500 times in a run, and SCRAM is slow by design.
        self._run("initdb data -U postgres -A md5 --pwfile password -E UTF8 --locale C --no-sync")
        self.start()
        self._run(documented("CREATE ROLE", {}))

    def start(self):
        command = f"exec postgres -D data -h {LOOPBACK} -p {self.port} -k '' -c fsync=off"
        self._server = Server(command, self._folder, self._user, PATH=self._path).wait_for(self._is_ready)

    def stop(self):
        """At once, as in a crash."""
        if self._server:
            self._server.kill(signal.SIGQUIT)

    def close(self):
        self.stop()
        shutil.rmtree(self._folder)

    def column(self, database, query):
        with closing(self._connect(database)) as connection, connection.cursor() as cursor:
            cursor.execute(query)
            return [row[0] for row in cursor]

    def _connect(self, database):
        return psycopg2.connect(
            host=LOOPBACK, port=self.port, user="postgres", password=PASSWORD, dbname=database
        )

    def _is_ready(self):
        with suppress(psycopg2.OperationalError), closing(self._connect("postgres")):
            return True

    def _run(self, command):
        login = {"PGHOST": LOOPBACK, "PGPORT": str(self.port), "PGUSER": "postgres", "PGPASSWORD": PASSWORD}
        environment = {**login, "PATH": self._path, "FMPP_DB_PASSWORD": PASSWORD}
        subprocess.run(["sh", "-c", command], cwd=self._folder, env=environment, user=self._user, check=True)


class TrackingServer:
    def __init__(self, folder, postgres):
        self._folder, self.port, self.artifacts = folder, free_port(), folder / "artifacts"
        self.address = f"http://{LOOPBACK}:{self.port}"
        self._ports, self._server = {5000: self.port, 5432: postgres.port}, None

    def start(self):
        if self._server is None:
            self._server = self._begin("mlflow server")
            self._server.wait_for(self._is_ready)

    def collect_garbage(self):
        self._begin("mlflow gc").finish()

    def hosts(self):
        return self._server.hosts()

    def close(self):
        """Kill it."""
        if self._server:
            self._server.kill()
            self._server = None
            until(lambda: not answers(self.port))

    def _begin(self, words):
        return Server(documented(words, self._ports), self._folder, FMPP_DB_PASSWORD=PASSWORD)

    def _is_ready(self):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with suppress(OSError), direct.open(f"{self.address}/health", timeout=5):
            return True


class Gateway(ThreadingHTTPServer):
    """A proxy on loopback. It answers `status` itself to requests whose address matches `failing`."""

    def __init__(self, port):
        super().__init__((LOOPBACK, 0), _Forwarder)
        self.upstream, self.failing, self.status, self.logins = port, None, 503, []
        self.address = f"http://{LOOPBACK}:{self.server_port}"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()


class _Forwarder(BaseHTTPRequestHandler):
    def forward(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.logins.append(self.headers.get("Authorization"))
        status, answer = self.server.status, b"The gateway has no server."
        if not (self.server.failing and re.search(self.server.failing, self.path)):
            with closing(HTTPConnection(LOOPBACK, self.server.upstream)) as upstream:
                upstream.request(self.command, self.path, body, dict(self.headers))
                response = upstream.getresponse()
                status, answer = response.status, response.read()
        self.send_response(status)
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = forward

    def log_message(self, *arguments):
        pass
