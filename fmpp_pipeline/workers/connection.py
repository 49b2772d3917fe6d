"""A Dask client that never hangs: a wait fails once the scheduler or all the workers are gone."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

from fmpp_core.errors import InputError, ServiceError

_POLL_SECONDS = 0.5
_OR_LOCAL = "or remove `dask_scheduler` from settings.toml to use this machine's cores"


class Connection:
    def __init__(self, address: str) -> None:
        try:
            import dask
            from distributed import Client
        except ImportError:
            raise InputError(
                f"A cluster needs Dask. Install fmpp with its extra `cluster`, {_OR_LOCAL}."
            ) from None
        # The client logs tracebacks of faults that are recovered from or reported here.
        for name in ("distributed", "distributed.client"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        self.address = address
        self._timeout = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
        try:
            self.client: Any = Client(address, name="fmpp", timeout=self._timeout, set_as_default=False)
        except Exception as error:
            cause = " ".join(str(error.__cause__ or error).split()) or "no answer"
            raise ServiceError(
                f"The Dask scheduler at {address} cannot be reached ({cause}). Start it, {_OR_LOCAL}."
            ) from error

    def call(self, request: Callable[[], Awaitable[Any]]) -> Any:
        """The answer to a request of the client, for however long the cluster is at work on it."""
        answer = self._start(request)
        try:
            while not wait([answer], _POLL_SECONDS).done:
                self.workers()
            return answer.result()
        finally:
            answer.cancel()

    def workers(self) -> dict[str, int]:
        """The threads of each worker, by its address. Waits for one, as a dead worker may be restarting."""
        deadline = time.monotonic() + self._timeout
        while True:
            # A worker that is short of memory pauses. If it is idle too, it may never resume.
            found = {
                address: worker["nthreads"]
                for address, worker in self._identity()["workers"].items()
                if worker["status"] == "running" or worker["metrics"].get("task_counts", {}).get("executing")
            }
            if found:
                return found
            if time.monotonic() > deadline:
                raise ServiceError(
                    f"The Dask scheduler at {self.address} has had no workers with memory to spare for "
                    f"{self._timeout:g} s. Start some with `dask worker {self.address}`, {_OR_LOCAL}."
                )
            time.sleep(_POLL_SECONDS)

    def close(self) -> None:
        # The scheduler drops a client's data however the client goes.
        with suppress(OSError):
            self.client.close(timeout=self._timeout)

    def _identity(self) -> Any:
        answer = self._start(lambda: self.client.scheduler.identity(n_workers=-1))
        try:
            return answer.result(self._timeout)
        except Exception as error:
            answer.cancel()
            raise ServiceError(
                f"The Dask scheduler at {self.address} stopped answering. Start it again, {_OR_LOCAL}."
            ) from error

    def _start(self, request: Callable[[], Awaitable[Any]]) -> Future[Any]:
        async def ask() -> Any:
            return await request()

        return asyncio.run_coroutine_threadsafe(ask(), self.client.loop.asyncio_loop)
