"""A fold as a Dask worker runs it. Its threads may be serving several runs at once."""

import threading
import traceback
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

from threadpoolctl import threadpool_limits

from fmpp_pipeline.workers.packing import pack, unpack

# A warning's text, category, file and line.
CaughtWarning = tuple[str, type[Warning], str, int]


@dataclass(frozen=True)
class FoldResult:
    value: Any
    error: Exception | None
    warned: list[CaughtWarning]

    def replay(self, shown: dict[Any, Any]) -> Any:
        """Warn, raise or return as the fold did. `shown` remembers warnings, as a module's registry does."""
        for each in self.warned:
            warnings.warn_explicit(*each, registry=shown)
        if self.error is not None:
            raise self.error
        return self.value


class _Process:
    """BLAS limits and warning filters are process-wide: the first fold sets them, the last restores them."""

    def __init__(self) -> None:
        self._lock, self._settings = threading.Lock(), ExitStack()
        self._caught: dict[int, list[CaughtWarning]] = {}
        # OpenBLAS's limit can be lifted only by the thread that set it.
        self._limits_thread = ThreadPoolExecutor(1)

    @contextmanager
    def fold(self, caught: list[CaughtWarning]) -> Iterator[None]:
        with self._lock:
            if not self._caught:
                self._limits_thread.submit(
                    lambda: self._settings.enter_context(threadpool_limits(1))
                ).result()
                self._settings.enter_context(warnings.catch_warnings(action="always"))
                warnings.showwarning = self._catch_warning
            self._caught[threading.get_ident()] = caught
        try:
            yield
        finally:
            with self._lock:
                del self._caught[threading.get_ident()]
                if not self._caught:
                    self._limits_thread.submit(self._settings.close).result()

    def _catch_warning(
        self,
        message: Warning | str,
        category: type[Warning],
        filename: str,
        lineno: int,
        *more: Any,
        **named: Any,
    ) -> None:
        own = self._caught.get(threading.get_ident())
        # A thread that a fold started cannot be traced to it, so every running fold reports its warnings.
        for caught in list(self._caught.values()) if own is None else [own]:
            caught.append((str(message), category, filename, lineno))


@dataclass
class _Unpacked:
    value: Any


_PROCESS, _UNPACKING = _Process(), threading.Lock()
# Folds that run at the same time share one copy, which is freed when the last ends.
_IN_USE: WeakValueDictionary[str, _Unpacked] = WeakValueDictionary()


def _shared(key: str, packed: bytes) -> _Unpacked:
    with _UNPACKING:
        return _IN_USE.get(key) or _IN_USE.setdefault(key, _Unpacked(unpack(packed)))


def run_fold(work: bytes, fold: int, data: list[tuple[str, bytes]]) -> bytes:
    caught: list[CaughtWarning] = []
    try:
        # Unpacking imports the libraries, and only those that are loaded can have their threads limited.
        function, held = unpack(work), [_shared(*each) for each in data]
        with _PROCESS.fold(caught):
            value = function(fold, *(each.value for each in held))
    except Exception as error:
        error.add_note(f"On a worker, in fold {fold}:\n{''.join(traceback.format_tb(error.__traceback__))}")
        return pack(FoldResult(None, error, caught))
    return pack(FoldResult(value, None, caught))


def task_function() -> Callable[..., bytes | str]:
    """What Dask calls: it returns a packed `FoldResult`, or else says why the worker cannot run it.

    Being nested, it is pickled by value: the scheduler needs no fmpp, and a worker can report lacking it.
    """

    def enter(run: dict[str, str], work: bytes, fold: int, keys: str, *data: bytes) -> bytes | str:
        from distributed import get_worker

        try:
            from fmpp_pipeline.workers.versions import differences

            if found := differences(run):
                return f"{get_worker().address} has {', and '.join(found)}"
            from fmpp_pipeline.workers.remote import run_fold
        except ImportError as error:
            return f"{get_worker().address} cannot import fmpp ({error})"
        return run_fold(work, fold, list(zip(keys.split(), data, strict=True)))

    return enter
