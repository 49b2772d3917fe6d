"""Where folds run: on this machine's cores, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, Protocol, TypeVar

from fmpp_pipeline.workers.cluster import ClusterWorkers
from fmpp_pipeline.workers.local import LocalWorkers, ProgressCallback

T = TypeVar("T")


class Workers(Protocol):
    def map(self, label: str, work: Callable[..., T], count: int, *data: Any) -> list[T]:
        """`work(fold, *data)` for each of `count` folds, in order.

        `work` is a function of fmpp_core, with small arguments bound at most. `data` are the large values.
        """


@contextmanager
def open_workers(scheduler: str | None, progress: ProgressCallback) -> Iterator[Workers]:
    """The workers of one run. A cluster is not contacted until there is work for it."""
    if scheduler is None:
        yield LocalWorkers(progress)
    else:
        with closing(ClusterWorkers(scheduler, progress)) as workers:
            yield workers
