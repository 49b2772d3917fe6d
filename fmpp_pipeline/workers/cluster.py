"""Folds on a Dask cluster. Each large value is sent once in a run, and again only if the cluster loses it."""

from collections.abc import Callable
from functools import cached_property
from itertools import cycle
from typing import TYPE_CHECKING, Any, TypeVar
from uuid import uuid4

from fmpp_core.errors import ServiceError
from fmpp_core.progress import counted, logged
from fmpp_core.storage.codec import fingerprint
from fmpp_pipeline.workers.connection import Connection
from fmpp_pipeline.workers.local import ProgressCallback
from fmpp_pipeline.workers.packing import pack, unpack
from fmpp_pipeline.workers.remote import task_function
from fmpp_pipeline.workers.versions import versions

if TYPE_CHECKING:
    from distributed import Future

T = TypeVar("T")
# A fold that kills every worker it runs on must not be retried for ever.
_ATTEMPTS = 5


class ClusterWorkers:
    def __init__(self, address: str, progress: ProgressCallback) -> None:
        self._address, self._progress = address, progress
        self._sent: dict[str, Future] = {}
        self._shown_warnings: dict[Any, Any] = {}

    @cached_property
    def _connection(self) -> Connection:
        return Connection(self._address)

    def close(self) -> None:
        """Free all that the cluster holds for this run."""
        self._sent.clear()
        if connection := vars(self).pop("_connection", None):
            connection.close()

    def map(self, label: str, work: Callable[..., T], count: int, *data: Any) -> list[T]:
        # Each asset loads its own copy of a value, so values are known by their contents.
        named = [(f"{type(each).__name__}-{fingerprint(each)}", each) for each in data]
        job = _Job(self._connection, self._sent, label, pack(work), count, named)
        results: list[T] = []
        try:
            self._progress(label, 0, count)
            with logged(label):
                for fold in counted(range(count), [1] * count):
                    results.append(unpack(job.outcome(fold)).replay(self._shown_warnings))
                    self._progress(label, len(results), count)
        finally:
            job.release()
        return results


class _Job:
    """One function's folds. Dask repeats the work of a dead worker, but not if data died with it."""

    def __init__(
        self,
        connection: Connection,
        sent: dict[str, "Future"],
        label: str,
        work: bytes,
        count: int,
        data: list[tuple[str, Any]],
    ) -> None:
        self._connection, self._client, self._sent = connection, connection.client, sent
        self._label, self._work, self._data = label, work, data
        self._pending: dict[int, Future | None] = dict.fromkeys(range(count))

    def outcome(self, fold: int) -> bytes:
        answer = self._answer(fold)
        if isinstance(answer, str):
            raise ServiceError(
                f"In the Dask cluster at {self._connection.address}, the worker {answer}. "
                "Install the same fmpp and libraries on every worker as here, and restart the workers."
            )
        return answer

    def release(self) -> None:
        for future in self._pending.values():
            if future is not None:
                future.release()

    def _answer(self, fold: int) -> Any:
        from distributed import KilledWorker

        for _ in range(_ATTEMPTS):
            try:
                self._submit_missing()
                answer = self._connection.call(lambda: self._client.gather(self._pending[fold]))
            except ServiceError:
                raise
            except Exception as error:  # A fold's own errors come back as results, so this is the cluster's.
                fault, self._pending[fold] = error, None
                if isinstance(error, KilledWorker):
                    break
            else:
                del self._pending[fold]
                return answer
        raise ServiceError(
            f"The Dask cluster at {self._connection.address} keeps losing fold {fold} of {self._label} "
            f"({type(fault).__name__}). See the workers' logs; if they ran out of memory, give them more "
            "of it or fewer threads."
        ) from fault

    def _submit_missing(self) -> None:
        missing = [fold for fold, future in self._pending.items() if future is None or future.cancelled()]
        if not missing:
            return
        workers = self._connection.workers()
        data = [self._scattered(name, value) for name, value in self._data]
        keys = " ".join(str(each.key) for each in data)
        # Left to itself, Dask would queue the folds where the data is, and leave the other workers idle.
        slots = [each for slot in range(max(workers.values())) for each in workers if slot < workers[each]]
        for fold, worker in zip(missing, cycle(slots)):
            self._pending[fold] = self._client.submit(
                task_function(),
                *(versions(), self._work, fold, keys, *data),
                key=f"{self._label}-{uuid4().hex}",
                workers=[worker],
                allow_other_workers=True,
            )

    def _scattered(self, name: str, value: Any) -> "Future":
        """The value on the cluster. Its key is this run's own, so that runs cannot free each other's data."""
        call, client, future = self._connection.call, self._client, self._sent.get(name)
        if future is None or not call(lambda: client.scheduler.who_has(keys=[future.key]))[future.key]:
            key = f"{type(value).__name__}-{uuid4().hex}"
            packed = {key: pack(value)}
            self._sent[name] = call(lambda: client.scatter(packed))[key]
        return self._sent[name]
