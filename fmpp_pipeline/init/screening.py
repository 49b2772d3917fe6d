"""Trying the guessed attributes on the log, and leaving out those that fail or leak."""

from collections.abc import Callable

from fmpp_core.errors import InputError
from fmpp_core.events.leaks import find_leaks
from fmpp_core.events.log import EventLog
from fmpp_pipeline.init.roles import ColumnRoles
from fmpp_pipeline.readers.events import RawEvents
from fmpp_pipeline.readers.leak_warnings import reason_for


def read_usable(
    read: Callable[[], tuple[RawEvents, EventLog]], roles: ColumnRoles
) -> tuple[RawEvents, EventLog]:
    """Call `read`, which uses `roles`, until no guessed column of numbers is the cause of an error."""
    while True:
        try:
            return read()
        except InputError as error:
            guessed = [*roles.profile.get("numeric", []), *roles.covariates.get("numeric", [])]
            if not (named := [name for name in guessed if repr(name) in str(error)]):
                raise
            roles.leave_out(named[0], f"cannot be read: {error}")


def leave_out_leaks(log: EventLog, roles: ColumnRoles) -> bool:
    """Whether any guessed column was left out. Those that the user chose stay, and get a warning."""
    leaks = [each for each in find_leaks(log) if each.column in roles.attributes]
    for leak in leaks:
        roles.leave_out(leak.column, reason_for(leak))
    return bool(leaks)
