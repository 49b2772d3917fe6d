"""How a run reports its progress to whoever started it."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from fmpp_core.progress import LOGGER


class ProgressListener(Protocol):
    def expect(self, assets: int) -> None:
        """The run will materialise this many assets."""

    def stored(self, asset: str) -> None:
        """One more asset is done."""

    def folds(self, label: str, done: int, total: int) -> None:
        """The current asset has `done` of its `total` folds."""

    def still_working(self, message: str) -> None:
        """How far a long step has got, and the time left."""


class _Forwarder(logging.Handler):
    def __init__(self, receive: Callable[[str], None]) -> None:
        super().__init__()
        self._receive = receive

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self._receive(record.getMessage())
        except Exception:  # A line of progress is not worth a fit.
            self.handleError(record)


@contextmanager
def forwarded_progress(receive: Callable[[str], None]) -> Iterator[None]:
    """Inside the block, `receive` gets what long fits log. Any thread may call it."""
    handler, level = _Forwarder(receive), LOGGER.level
    LOGGER.addHandler(handler)
    LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOGGER.setLevel(level)
        LOGGER.removeHandler(handler)
