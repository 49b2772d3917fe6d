"""A log's clock, with the period in which the log was observed."""

from dataclasses import replace
from numbers import Real

import numpy as np

from fmpp_core.arrays import Floats
from fmpp_core.errors import InputError
from fmpp_core.events.clock import ROUNDING, Clock, read_instant
from fmpp_core.events.timeline import Timeline
from fmpp_core.parsing.cells import ParseOptions

_RECENT_EVENTS = 50


def read_clock(
    line: Timeline,
    observed_until: object,
    observed_from: object,
    ends_after: float | None,
    finishes: bool,
    closed: bool,
    options: ParseOptions,
) -> Clock | None:
    """`finishes` says that the log has `ends` or `ends_after`."""
    is_number = isinstance(ends_after, Real) and not isinstance(ends_after, bool)
    if ends_after is not None and not (is_number and 0 < ends_after < np.inf):
        raise InputError(f"`ends_after` must be a positive number of {options.unit}; got {ends_after!r}.")
    if observed_until is not None and (line.starts is None or closed):
        raise InputError(
            "`observed_until` needs a `time` column, and a log that is not `closed`. Remove one."
        )
    if line.starts is None:
        for name, value in (("ends_after", ends_after), ("observed_from", observed_from)):
            if value is not None:
                raise InputError(f"`{name}` needs a `time` column. Name one, or remove `{name}`.")
        return None
    clock = Clock(line.starts, line.dated, options.timezone, wall_clock=line.wall_clock)
    instants = line.starts[line.sequence] + line.time
    until = since = None
    if observed_until is not None:
        until = read_instant("observed_until", observed_until, clock, options.unit)
        if late := int((instants[line.last_events] > until + ROUNDING * abs(until)).sum()):
            raise InputError(
                f"`observed_until` is {str(observed_until)!r}, but {late:,} sequences have later events. Set "
                "it to when the log was exported."
            )
    elif finishes and not closed:
        until = _latest_time(instants, instants + line.duration)
    if observed_from is not None:
        since = read_instant("observed_from", observed_from, clock, options.unit)
        if until is not None and observed_until is not None and since >= until:
            raise InputError(
                f"`observed_from` is {str(observed_from)!r}. It must be before `observed_until`."
            )
    return replace(clock, observed_until=until, observed_from=since)


def _latest_time(starts: Floats, ends: Floats) -> float:
    """The last start or end of a stay. Ends far past the last event are plans, and do not count."""
    latest = np.sort(starts)[-_RECENT_EVENTS:]
    reach = latest[-1] + (latest[-1] - latest[0] if len(starts) > _RECENT_EVENTS else np.inf)
    # Once events have stopped, only ends are left. They are not plans if no stay is still open, or if they
    # are a large part of all ends, as in a cohort that began together.
    are_plans = np.isnan(ends).any() and (ends > reach).sum() < (ends <= reach).sum() / 4
    return float(ends[ends <= (reach if are_plans else np.inf)].max(initial=latest[-1]))
