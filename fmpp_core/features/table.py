"""A family's raw features. Each row depends on its own sequence's past alone, so folds can share them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Floats, Ints
from fmpp_core.features.columns import NamedColumns
from fmpp_core.features.families import ALL_FAMILIES
from fmpp_core.task.examples import Task


@dataclass(frozen=True, eq=False)
class FeatureTable:
    """One row per forecast: its event, sequence and h, its history sums at each of `widths`, any extras."""

    family: str
    events: Ints
    sequences: Ints
    modulation: Floats
    widths: tuple[float, ...]
    sums: tuple[csr_array, ...]
    extras: NamedColumns | None

    @classmethod
    def build(
        cls,
        task: Task,
        family: str,
        widths: Sequence[float] | None = None,
        events: Ints | None = None,
        precision: type = np.float32,
    ) -> "FeatureTable":
        """Rows just after `events`, at `widths`. By default: all that are learned from, and the family's.

        `precision` is that of the extras. Single saves memory, and forecasts that users see take double.
        """
        kind = ALL_FAMILIES[family]
        widths = kind.widths if widths is None else tuple(widths)
        if events is None:
            events = np.union1d(task.events, task.last_stays) if kind.chained else task.events
        h = np.ones(len(events)) if kind.clock is None else kind.clock(task.log)[events] / task.time_scale
        sums = tuple(kind.history(task, events, width) for width in widths)
        return cls(
            family,
            events,
            task.log.sequence[events],
            h,
            widths,
            sums,
            kind.extras(task, events, precision) if kind.extras else None,
        )

    def without_entries(self) -> "FeatureTable":
        """With the columns' descriptions alone, to free memory once the rows are encoded.

        That is enough for `Encoder.ties`. Encoding any row of it raises an `IndexError`.
        """
        extras = self.extras and replace(self.extras, matrix=self.extras.matrix[:0])
        return replace(self, sums=tuple(each[:0] for each in self.sums), extras=extras)

    def rows_at(self, events: Ints) -> Ints:
        return np.searchsorted(self.events, events)
