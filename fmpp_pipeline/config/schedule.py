"""The keys of a section that runs a job on a schedule."""

from typing import Annotated

from pydantic import AfterValidator

from fmpp_core.parsing.zones import zone_named
from fmpp_pipeline.config.documents import TomlSection

Zone = Annotated[str, AfterValidator(lambda name: zone_named(name).key)]


class ScheduledSection(TomlSection):
    cron: str | None = None
    timezone: Zone = "UTC"
