"""A real `dask scheduler` with worker processes, and a meter for what is sent to it."""

import socket
import threading
from contextlib import suppress

from distributed import Client

from tests.pipeline.servers import LOOPBACK, ROOT, Server, documented
from tests.processes import PATIENCE, answers, free_port, until


class Cluster:
    def __init__(self, folder, **environment):
        self._folder, self.port, self.workers, self._started = folder, free_port(), {}, 0
        self.address = f"tcp://{LOOPBACK}:{self.port}"
        command = documented("dask scheduler", {8786: self.port, 8787: 0})
        self.scheduler = Server(command, folder / "scheduler", **environment)
        self.scheduler.wait_for(lambda: answers(self.port))
        self.observer = Client(self.address, set_as_default=False, timeout=PATIENCE)

    def addresses(self):
        """The live workers' addresses, by name."""
        workers = self.observer.scheduler_info()["workers"]
        return {each["name"]: address for address, each in workers.items()}

    def grow_to(self, count, path=ROOT):
        """Workers import from `path`. No nanny restarts them, so one that is killed stays dead."""
        while len(self.workers) < count:
            self._started += 1
            name = f"worker-{self._started}"
            command = documented("dask worker", {8786: self.port})
            command += f" --name {name} --no-nanny --local-directory ."
            self.workers[name] = Server(
                command, self._folder / name, PYTHONPATH=str(path), OPENBLAS_NUM_THREADS="2"
            )
        for name, worker in self.workers.items():
            worker.wait_for(lambda name=name: name in self.addresses())
        return self

    def kill(self, name):
        self.workers.pop(name).kill()

    def held(self):
        """The keys in each worker's memory, by its name."""
        keys = self.observer.has_what()
        return {name: set(keys.get(address, ())) for name, address in self.addresses().items()}

    def values_received(self):
        return sum(event["action"] == "scatter" for _, event in self.observer.get_events("all"))

    def wait_until_empty(self):
        until(lambda: not any(self.held().values()))

    def close(self):
        self.observer.close()
        for server in (*self.workers.values(), self.scheduler):
            server.kill()


class Meter:
    """Passes connections on to a port, and counts the bytes that go there."""

    def __init__(self, port):
        self._listener, self._port, self._sizes = socket.create_server((LOOPBACK, 0)), port, []
        self.address = f"tcp://{LOOPBACK}:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    @property
    def sent(self):
        return sum(self._sizes)

    def close(self):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, far = self._listener.accept()[0], socket.create_connection((LOOPBACK, self._port))
                for route in ((near, far, self._sizes), (far, near, [])):
                    threading.Thread(target=self._pass, args=route, daemon=True).start()

    @staticmethod
    def _pass(source, target, sizes):
        with source, suppress(OSError):
            while chunk := source.recv(2**20):
                sizes.append(len(chunk))
                target.sendall(chunk)
            target.shutdown(socket.SHUT_RDWR)
