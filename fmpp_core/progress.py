"""How far a long fit has got, as INFO records of the logger "fmpp_core". A short fit logs nothing."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")
LOGGER = logging.getLogger("fmpp_core")
# Seconds before the first record, and between records.
INTERVAL = 15.0


class _Meter:
    """The progress of one whole piece of work, which all its stages and threads add to."""

    def __init__(self, name: str, clock: Callable[[], float]) -> None:
        self._name, self._clock, self._started = name, clock, clock()
        self._done = self._advanced_at = self._logged_at = 0.0
        self._lock = threading.Lock()

    def advance(self, fraction: float) -> None:
        with self._lock:
            self._done, self._advanced_at = self._done + fraction, self._clock() - self._started
        self.log_if_due()

    def log_if_due(self) -> None:
        with self._lock:
            seconds, done = self._clock() - self._started, self._done
            if seconds < self._logged_at + INTERVAL or done > 1 - 1e-9:
                return
            self._logged_at = seconds
            # The time since the last advance went into work that is not counted yet.
            left = self._advanced_at / done - seconds if done else 0.0
        ending = f", about {_duration(left)} left" if left >= 1 else ""
        LOGGER.info("%s: %d%% done after %s%s", self._name, 100 * done + 1e-6, _duration(seconds), ending)


@dataclass
class _Stage:
    """`size` is its fraction of the whole, and `left` is what it has not yet given to its parts."""

    meter: _Meter
    size: float
    left: float

    def take(self, share: float) -> float:
        with _SHARING:
            taken = min(share * self.size, self.left)
            self.left -= taken
        return taken


_STAGE: ContextVar[_Stage | None] = ContextVar("stage", default=None)
_SHARING = threading.Lock()


@contextmanager
def logged(name: str, clock: Callable[[], float] = time.monotonic) -> Iterator[None]:
    """Log the progress of the block, which `stage` and `counted` measure.

    Another thread takes part if it runs in a copy of this one's context.
    """
    if not LOGGER.isEnabledFor(logging.INFO):
        yield
        return
    meter, stopped = _Meter(name, clock), threading.Event()

    def watch() -> None:
        # One step can take minutes, so records do not wait for an advance.
        while not stopped.wait(1.0):
            meter.log_if_due()

    (watcher := threading.Thread(target=watch, name="fmpp-progress", daemon=True)).start()
    token = _STAGE.set(_Stage(meter, 1.0, 1.0))
    try:
        yield
    finally:
        _STAGE.reset(token)
        stopped.set()
        watcher.join()


@contextmanager
def stage(share: float) -> Iterator[None]:
    """The block is this `share` of the work of the block around it."""
    if (outer := _STAGE.get()) is None:
        yield
        return
    size = outer.take(share)
    token = _STAGE.set(own := _Stage(outer.meter, size, size))
    try:
        yield
    finally:
        _STAGE.reset(token)
    if own.left:
        own.meter.advance(own.left)


def counted(items: Iterable[T], work: Sequence[float]) -> Iterator[T]:
    """The `items` that make up the rest of the stage. Each one's `work` is done when the next is wanted."""
    own = _STAGE.get()
    share = own.left / own.size / sum(work) if own and own.left else 0.0
    for item, amount in zip(items, work, strict=True):
        yield item
        if own and (taken := own.take(share * amount)):
            own.meter.advance(taken)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
