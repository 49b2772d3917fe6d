"""How a run reports its progress to whoever started it."""

from typing import Protocol


class ProgressListener(Protocol):
    def expect(self, assets: int) -> None:
        """The run will materialise this many assets."""

    def stored(self, asset: str) -> None:
        """One more asset is done."""

    def folds(self, label: str, done: int, total: int) -> None:
        """The current asset has `done` of its `total` folds."""
