"""Outcomes: named values of a marker that may turn up later in a sequence."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from fmpp_core.arrays import Bools
from fmpp_core.errors import InputError, require_known, suggest
from fmpp_core.events.log import EventLog
from fmpp_core.events.status import has_value
from fmpp_core.parsing.labels import Labels
from fmpp_core.parsing.spelling import as_text, places_of, spelling_key

_KEYS = ("marker", "values", "within")


@dataclass(frozen=True)
class Outcome:
    """One of `values` at a later event: `within` so long of the forecast, or else before the end.

    An empty `marker` means the first.
    """

    name: str
    marker: str
    values: tuple[str, ...]
    within: float | None = None

    def as_dict(self) -> dict[str, Any]:
        stated = {"marker": self.marker, "values": list(self.values), "within": self.within}
        return {key: value for key, value in stated.items() if value}

    def marker_in(self, log: EventLog) -> Labels:
        names = [each.name for each in log.markers]
        if not self.marker:
            return log.markers[0]
        if not (places := places_of(self.marker, names) or places_of(f"{self.marker} (marker)", names)):
            raise InputError(
                f"The outcome {self.name!r} names {self.marker!r}, which is not a marker. "
                f"{suggest(self.marker, names)}"
            )
        return log.markers[places[0]]

    def occurs(self, log: EventLog) -> Bools:
        """Whether each event has one of the values."""
        return has_value(self.marker_in(log), self.values)


def parse_outcomes(outcomes: Mapping[str, Mapping[str, Any]] | None) -> tuple[Outcome, ...]:
    """From a dict like {"escalated": {"marker": "Activity", "values": ["Require upgrade"], "within": 14}}."""
    if outcomes is None:
        return ()
    if not isinstance(outcomes, Mapping) or not all(isinstance(each, Mapping) for each in outcomes.values()):
        raise InputError(
            '`outcomes` must be a dict like {"escalated": {"marker": "status", "values": ["Escalated"]}}.'
        )
    return tuple(_outcome(str(name), each) for name, each in outcomes.items())


def check_outcomes(outcomes: tuple[Outcome, ...], log: EventLog) -> None:
    """Refuse outcomes that cannot be learned from `log`."""
    for outcome in outcomes:
        marker = outcome.marker_in(log)
        known = set(map(spelling_key, marker.values))
        if absent := [value for value in outcome.values if spelling_key(value) not in known]:
            raise InputError(
                f"No event has the value {absent[0]!r} of the outcome {outcome.name!r}, so it cannot be "
                f"learned. {suggest(absent[0], marker.values)}"
            )
    if outcomes and not log.learns_from_last:
        raise InputError(
            "Outcomes can be learned only if the log says whether its sequences are over. Set `closed`, "
            "`ends`, `ends_after` or `observed_until`."
        )


def _outcome(name: str, stated: Mapping[str, Any]) -> Outcome:
    for key in stated:
        require_known(f"key of the outcome {name!r} called", key, _KEYS)
    values, within = stated.get("values", ""), stated.get("within")
    texts = tuple(as_text(each) for each in (values if is_list_like(values) else [values]))
    if not texts or "" in texts:
        raise InputError(f'The outcome {name!r} needs `values`, like ["Escalated"], with none empty.')
    is_number = isinstance(within, Real) and not isinstance(within, bool)
    if within is not None and not (is_number and 0 < within < np.inf):
        raise InputError(f"`within` of the outcome {name!r} must be a positive number; got {within!r}.")
    return Outcome(
        name, as_text(stated.get("marker") or ""), texts, None if within is None else float(within)
    )
