"""The keys of a section that runs a job on a schedule."""

import re
from datetime import datetime
from typing import Annotated

from pydantic import AfterValidator

from fmpp_core.errors import InputError
from fmpp_core.parsing.zones import zone_named
from fmpp_pipeline.config.documents import TomlSection


def _checked_cron(cron: str) -> str:
    """Dagster reads a cron with its own copy of croniter, and finds out only later that it never fires."""
    from croniter import CroniterBadDateError, croniter

    fields = cron.split()
    malformed = InputError(
        f'{cron!r} is not a schedule. Give the minute, hour, day, month and weekday, like "0 3 * * *".'
    )
    # Dagster takes an alias like @daily, but no seconds, years or nearest weekdays like 15W.
    if len(fields) not in (1, 5) or re.search(r"[\dl]w|w\d", cron.lower()):
        raise malformed
    # Dagster also fails on a day that the months lack when there is a weekday beside it.
    for each in (cron, " ".join([*fields[:4], "*"])) if len(fields) == 5 else (cron,):
        try:
            croniter(each, datetime(2000, 1, 1)).get_next()
        except CroniterBadDateError:
            raise InputError(
                f"{cron!r} names a day that never comes. Change it; L stands for the last day of a month."
            ) from None
        except ValueError:
            raise malformed from None
    return cron


Cron = Annotated[str, AfterValidator(_checked_cron)]
Zone = Annotated[str, AfterValidator(lambda name: zone_named(name).key)]


class ScheduledSection(TomlSection):
    cron: Cron | None = None
    timezone: Zone = "UTC"
