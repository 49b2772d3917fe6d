"""Proposing `ends` and `ends_after`, with the evidence for each."""

from typing import Any

from fmpp_core.events.endings import Endings
from fmpp_core.events.follow_up import FollowUp
from fmpp_core.events.log import EventLog
from fmpp_pipeline.readers.advice import counts_in_words, ends_evidence, ends_setting, quiet_evidence


def guess_ends(log: EventLog, events: dict[str, Any]) -> dict[str, str]:
    """Complete `events`, and return the evidence for each key that was added, or why `ends` was not."""
    if log.closed:
        return {}
    endings, evidence = Endings.of(log, FollowUp.of(log), find_values="ends" not in events), {}
    if endings.values:
        events["ends"], evidence["ends"] = ends_setting(log, endings.values), ends_evidence(endings, log.unit)
    if endings.quiet is not None:
        events["ends_after"], evidence["ends_after"] = (
            endings.quiet.after,
            quiet_evidence(endings.quiet, log.unit),
        )
    if "ends" not in events:
        evidence = {"ends": _cannot_tell(log, endings, "ends_after" in events), **evidence}
    elif "ends" in evidence and endings.undecided:
        evidence["ends"] += (
            f" Usually last, but too rare or recent to judge: {counts_in_words(endings.undecided)}."
        )
    return evidence


def _cannot_tell(log: EventLog, endings: Endings, ends_when_idle: bool) -> str:
    if log.clock is None:
        cause = "without `time`, the file does not show how long one has been idle"
    else:
        cause = "none is nearly always last among the events that were watched long enough"
    usually_last = counts_in_words(endings.undecided)
    hint = usually_last and f" These are usually last, but may only be recent: {usually_last}."
    effect = (
        "Unless you set `ends`, only `ends_after` finishes one."
        if ends_when_idle
        else "Unless you set `ends` or `closed`, all count as running."
    )
    return f"Cannot tell which values end a sequence: {cause}.{hint} {effect}"
