"""The columns that a model reads from one table, by what their cells are."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

EVENTS = "events"
Roles = Mapping[str, Any]


@dataclass(frozen=True)
class InputColumns:
    labels: tuple[str, ...]
    times: tuple[str, ...]
    numbers: tuple[str, ...]
    # Each a date and a time of day.
    pairs: tuple[list[str], ...] = ()

    @classmethod
    def of(cls, roles: Roles) -> "InputColumns":
        """`roles` are the arguments of `EventLog.from_frame`, or of a `SideTable`."""

        def named(*keys: str) -> tuple[str, ...]:
            found = [each.get(key) for each in (roles, roles.get("covariates") or {}) for key in keys]
            lists = ([each] if isinstance(each, str) else each or [] for each in found)
            return tuple(name for each in lists for name in each)

        times = [roles.get("time"), roles.get("end")]
        return cls(
            named("id", "markers", "lifecycle", "codes", "categorical", "text"),
            tuple(each for each in times if isinstance(each, str)),
            named("duration", "numeric"),
            tuple(each for each in times if isinstance(each, list)),
        )

    @property
    def names(self) -> list[str]:
        paired = (name for pair in self.pairs for name in pair)
        return list(dict.fromkeys([*self.labels, *self.times, *paired, *self.numbers]))
