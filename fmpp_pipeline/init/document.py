"""A proposal as a commented TOML file."""

import textwrap
from typing import Any

import numpy as np

from fmpp_core.events.log import EventLog
from fmpp_core.events.status import finished_sequences
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.parsing.spelling import printable
from fmpp_core.task.suffixes import has_ends
from fmpp_pipeline.config.project import FORMAT_VERSION, EventsSection
from fmpp_pipeline.config.toml_values import toml_value
from fmpp_pipeline.init.propose import Proposal

_WIDTH = 100
_FULL_GRID = (
    "A quick choice. For the paper's full grid of every family, both solvers and ten folds, remove "
    "`families`, `solvers` and `folds`. That takes several times as long."
)
_MEANINGS = {
    "id": "names the sequence that a row belongs to",
    "markers": "what to forecast about the next event",
    "time": "when the event happens",
    "end": "when the stay that it starts is over",
    "duration": "how long each stay lasts; without `time`, rows are in order",
    "lifecycle": "pairs the rows that start and complete an activity into one stay",
    "newest_first": "rows at one instant are in reverse order",
    "merge_ids": "ids like 100 and 100.0 are one",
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
    if covariates := {kind: names for kind, names in tables["covariates"].items() if names}:
        lines += ["", "[covariates]"]
        lines += _comment("Known at each event, and not forecast. Remove what is written only later.")
        lines += _settings(covariates)
    lines += [""] if roles.left_out else []
    for reason, names in roles.left_out.items():
        lines += _comment(f"Left out ({reason}): {_names(names)}.")
    lines += ["", "[model]", *_comment(_FULL_GRID), *_settings(tables["model"])]
    lines += ["", "[evaluation]", *_settings(tables["evaluation"])]
    lines += _forecast_examples(log)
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


def _forecast_examples(log: EventLog) -> list[str]:
    """A deadline and an outcome that suit the log, commented out."""
    if not has_ends(log):
        return []
    last, finished = log.last_events, finished_sequences(log)
    lengths = log.time[last] + np.nan_to_num(log.duration[last])
    typical = toml_value(float(f"{np.median(lengths[finished] if finished.any() else lengths):.2g}") or 1.0)
    lines = ["", "# [forecast]"]
    lines.append(f"# deadline = {typical}  # {log.unit} from the first event: will it be unfinished then?")
    if log.learns_from_last and (value := _example_outcome(log)) is not None:
        lines += ["", "# [outcomes.example]  # any name: will one of these values turn up later?"]
        lines += [f"# marker = {toml_value(log.markers[0].name)}", f"# values = {toml_value([value])}"]
        lines.append(f"# within = {typical}  # {log.unit} from the forecast; without it, before the end")
    return lines


def _example_outcome(log: EventLog) -> str | None:
    """The first marker's value that turns up after the first event in closest to a quarter of sequences."""
    marker = log.markers[0]
    later = np.delete(np.column_stack([log.sequence, marker.codes]), log.offsets[:-1], axis=0)
    pairs = np.unique(later[later[:, 1] != UNKNOWN], axis=0)
    codes, counts = np.unique(pairs[:, 1], return_counts=True)
    return marker.values[codes[np.abs(counts - log.n_sequences / 4).argmin()]] if len(codes) else None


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
