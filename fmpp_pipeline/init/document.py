"""A proposal as a commented TOML file."""

import textwrap
from typing import Any

import numpy as np

from fmpp_core.events.log import EventLog
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.parsing.spelling import printable
from fmpp_pipeline.config.project import FORMAT_VERSION, EventsSection
from fmpp_pipeline.config.toml_values import toml_value
from fmpp_pipeline.init.propose import Proposal

_WIDTH = 100
_MEANINGS = {
    "id": "names the sequence that a row belongs to",
    "markers": "what to forecast about the next event",
    "time": "when the event happens",
    "end": "when the stay that it starts is over",
    "duration": "how long each stay lasts; without `time`, rows are in order",
    "unit": "of numeric times, of durations and of bins",
    "ends": "a sequence whose latest event has one of these is finished",
    "ends_after": "a sequence that has been idle this long is finished",
    "observed_until": "when the log was exported",
    "observed_from": "the export lacks what was over before this",
    "group": "sequences that share it are held out together",
    "bins": "upper edges; the last bin is all that is longer",
}


def write_document(proposal: Proposal, path: str) -> str:
    """`path` is the file of events as the project file should name it."""
    tables, log, roles = proposal.tables, proposal.log, proposal.roles
    events = {**tables["events"], "path": path}
    lines = _comment(
        f"Proposed by `fmpp init` from {log.n_events:,} events in {log.n_sequences:,} sequences."
    )
    for warning in proposal.warnings:
        lines += _comment(f"Check: {warning}")
    lines += _settings({"version": FORMAT_VERSION, "name": tables["name"]})
    keys = [key for key in EventsSection.model_fields if key in events and key not in proposal.evidence]
    lines += ["", "[events]", *_settings({key: events[key] for key in keys})]
    if roles.other_markers:
        lines += _comment(f"Could be markers too: {_names(roles.other_markers)}.")
    for key, evidence in proposal.evidence.items():
        lines += [*_comment(evidence), *_settings({key: events[key]} if key in events else {})]
    lines += _optional_settings(events, log)
    lines += ["", "[duration]", *_settings(tables["duration"])]
    lines += ["", "[profile]"]
    lines += _comment(
        "Fixed for a sequence. Remove what is not known at its first event: it would leak the future."
    )
    lines += _settings({kind: names for kind, names in tables["profile"].items() if names})
    for reason, names in roles.left_out.items():
        lines += _comment(f"Left out ({reason}): {_names(names)}.")
    if tables["evaluation"]:
        lines += ["", "[evaluation]", *_settings(tables["evaluation"])]
    lines += ["", "[model]", '# solvers = ["lr"]  # for a quicker run: "admm" reaches the same minimum']
    lines += ["", "[retrain]", '# cron = "0 3 * * *"  # while `fmpp ui` runs; a changed file retrains too']
    lines += ["# keep = 30  # versions and runs; without it, the home only grows"]
    return "\n".join(lines) + "\n"


def _optional_settings(events: dict[str, Any], log: EventLog) -> list[str]:
    """Settings that only the user can know, commented out."""
    lines = []
    if not {"closed", "ends", "ends_after", "observed_until"} & events.keys():
        lines.append("# closed = true  # if every sequence is complete: its end is then forecast too")
    if "observed_until" not in events and log.clock is not None and log.clock.observed_until is not None:
        latest = toml_value(log.clock.shown(log.clock.observed_until, log.unit))
        lines.append(f"# observed_until = {latest}  # when it was exported; by default, its latest time")
    if "time" in events and "timezone" not in events:
        lines.append('# timezone = "UTC"  # of dates that have no offset')
    for name, marker in zip(events["markers"], log.markers, strict=True):
        if empty := int(np.count_nonzero(marker.codes == UNKNOWN)):
            lines.append(f'# fill.{toml_value(name)} = "none"  # if its {empty:,} empty cells mean something')
    return lines


def _settings(values: dict[str, Any]) -> list[str]:
    lines = []
    for key, value in values.items():
        line = f"{key} = {toml_value(value)}"
        if len(line) > _WIDTH and isinstance(value, list):
            line = "\n".join([f"{key} = [", *(f"    {toml_value(each)}," for each in value), "]"])
        lines.append(f"{line}  # {_MEANINGS[key]}" if key in _MEANINGS else line)
    return lines


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(printable(text), _WIDTH - 2, subsequent_indent="  ")]


def _names(names: list[str]) -> str:
    return ", ".join(map(repr, names))
