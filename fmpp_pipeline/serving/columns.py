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

    @classmethod
    def of(cls, roles: Roles) -> "InputColumns":
        """`roles` are the arguments of `EventLog.from_frame`, or of a `SideTable`."""

        def named(*keys: str) -> tuple[str, ...]:
            found = [each.get(key) for each in (roles, roles.get("covariates") or {}) for key in keys]
            lists = ([each] if isinstance(each, str) else each or [] for each in found)
            return tuple(name for each in lists for name in each)

        return cls(
            named("id", "markers", "codes", "categorical", "text"),
            named("time", "end"),
            named("duration", "numeric"),
        )

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.labels, *self.times, *self.numbers]))
