"""Folds on this machine's cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any, TypeVar

from joblib import cpu_count
from threadpoolctl import threadpool_limits

from fmpp_core.progress import logged, stage

T = TypeVar("T")
# Called with a label, the number of folds done, and the total.
ProgressCallback = Callable[[str, int, int], None]


@dataclass(frozen=True)
class LocalWorkers:
    progress: ProgressCallback

    def map(self, label: str, work: Callable[..., T], count: int, *data: Any) -> list[T]:
        # Threads suffice, since the compiled kernels release the GIL, and they share the data.
        pool = ThreadPoolExecutor(int(os.environ.get("FMPP_THREADS") or cpu_count()))
        results: list[T] = []
        one_fold = stage(1 / max(count, 1))(work)
        try:
            with threadpool_limits(1), logged(label):
                self.progress(label, 0, count)
                futures = [pool.submit(copy_context().run, one_fold, fold, *data) for fold in range(count)]
                for future in futures:
                    results.append(future.result())
                    self.progress(label, len(results), count)
        finally:
            pool.shutdown(cancel_futures=True)
        return results
