"""Folds on this machine's cores."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from joblib import cpu_count
from threadpoolctl import threadpool_limits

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
        try:
            with threadpool_limits(1):
                self.progress(label, 0, count)
                for result in pool.map(lambda fold: work(fold, *data), range(count)):
                    results.append(result)
                    self.progress(label, len(results), count)
        finally:
            pool.shutdown(cancel_futures=True)
        return results
