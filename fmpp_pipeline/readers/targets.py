"""Whether a log can teach what the project asks to forecast."""

from fmpp_core.errors import InputError
from fmpp_core.events.log import EventLog
from fmpp_core.task.outcomes import check_outcomes
from fmpp_core.task.suffixes import has_ends
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.readers.sources import errors_prefixed


def check_targets(project: Project, log: EventLog) -> None:
    """Refuse outcomes and a deadline that cannot be learned from `log`."""
    with errors_prefixed(project.events.origin):
        check_outcomes(project.named_outcomes, log)
        if project.forecast.deadline is not None and not has_ends(log):
            raise InputError(
                "`deadline` needs a log that says when its sequences end. Set `closed`, `ends` or "
                "`ends_after` under [events], or remove `deadline` from [forecast]."
            )
