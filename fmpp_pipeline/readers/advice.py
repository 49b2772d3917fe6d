"""The keys that a log looks as though it needs, and the columns that may leak, each with the evidence."""

from collections.abc import Sequence

import numpy as np

from fmpp_core.events.clock import Clock
from fmpp_core.events.endings import Endings, EndingValue, Quiet, by_marker
from fmpp_core.events.follow_up import FollowUp
from fmpp_core.events.log import EventLog
from fmpp_core.events.status import finished_sequences, is_ending
from fmpp_core.events.window import count_late_starts, count_stopped_midway, left_truncation
from fmpp_core.parsing.units import SECONDS, convert, roughly
from fmpp_pipeline.config.toml_values import toml_value
from fmpp_pipeline.readers.leak_warnings import leak_warnings

_MAX_SHOWN = 8
# An ending value that finishes fewer of the running sequences than this is not worth a note.
_NOTABLE = 0.05


def advice(log: EventLog) -> list[str]:
    """Notes for a whole export. The few sequences that a forecast is asked about say nothing of this."""
    return [*leak_warnings(log), *_for_follow_up(log)]


def _for_follow_up(log: EventLog) -> list[str]:
    if log.clock is None or (follow_up := FollowUp.of(log)) is None:
        return []
    endings = Endings.of(log, follow_up)
    if log.closed:
        notes = _for_closed(log, log.clock, follow_up, endings)
    else:
        notes = _for_open(log, log.clock, follow_up, endings)
    if log.clock.observed_from is None:
        notes += _for_start(log, log.clock, follow_up, endings)
    return notes


def counts_in_words(values: Sequence[EndingValue]) -> str:
    shown = [f"{each.value!r} {each.n_last:,} of {each.n_events:,} times" for each in values[:_MAX_SHOWN]]
    return ", ".join(shown) + (f", and {len(values) - len(shown):,} more" if values[_MAX_SHOWN:] else "")


def ends_evidence(endings: Endings, unit: str) -> str:
    assert endings.long_silence is not None
    return (
        f"Among events watched for over {roughly(endings.long_silence, unit)}, nothing followed "
        f"{counts_in_words(endings.values)}."
    )


def quiet_evidence(quiet: Quiet, unit: str) -> str:
    return (
        f"{quiet.n_sequences:,} sequences have no ending value and have been idle for over "
        f"{roughly(quiet.after, unit)}. After so long, {quiet.returning:.0%} have another event."
    )


def ends_setting(log: EventLog, values: Sequence[EndingValue]) -> list[str] | dict[str, list[str]]:
    """The log's `ends` with these values added, as the project file has it."""
    added = by_marker(values)
    ends = {each.name: [*log.ends.get(each.name, ()), *added.get(each.name, ())] for each in log.markers}
    first, *others = ends.values()
    return {name: each for name, each in ends.items() if each} if any(others) else first


def _for_open(log: EventLog, clock: Clock, follow_up: FollowUp, endings: Endings) -> list[str]:
    notes, running = [], ~finished_sequences(log)
    missed = is_ending(log, by_marker(endings.values))[log.last_events] & running
    # `ends_after` alone is one way to say how sequences end, so it needs no advice.
    if missed.sum() > _NOTABLE * running.sum() and (log.ends or log.ends_after is None):
        notes.append(
            f"{missed.sum():,} sequences look finished, and count as running. "
            f"{ends_evidence(endings, log.unit)} Set `{_ends_line(log, endings)}` under [events]."
        )
    if endings.quiet is not None:
        notes.append(
            f"{quiet_evidence(endings.quiet, log.unit)} If they are finished, set "
            f"`ends_after = {endings.quiet.after:.15g}` under [events]."
        )
    # Either of those keys gives `observed_until` a default.
    if not notes and clock.observed_until is None and (sign := _sign_of_cut(log, follow_up, endings)):
        notes.append(
            f"The log looks cut off: {sign}. To learn from the stays that were not over, set "
            f"`observed_until = {_instant(follow_up.now, clock, log.unit)}` under [events], or the time of "
            "the export if that is later."
        )
    return notes


def _for_closed(log: EventLog, clock: Clock, follow_up: FollowUp, endings: Endings) -> list[str]:
    if not (sign := _sign_of_cut(log, follow_up, endings)):
        return []
    keys = [f"`{_ends_line(log, endings)}`"] if endings.values else []
    keys += [f"`ends_after = {endings.quiet.after:.15g}`"] if endings.quiet else []
    if keys:
        remedy = f"Replace `closed` with {' and '.join(keys)}"
    else:
        remedy = (
            "Remove `closed`"
            if log.ends or log.ends_after
            else "Replace `closed` with `ends` or `ends_after`"
        )
    return [
        f"The log is `closed`, but looks cut off at {clock.shown(follow_up.now, log.unit)}: {sign}. They "
        f"are learned as ends. {remedy}."
    ]


def _for_start(log: EventLog, clock: Clock, follow_up: FollowUp, endings: Endings) -> list[str]:
    is_over = (is_ending(log, by_marker(endings.values)) | follow_up.is_judged)[log.last_events]
    if (found := left_truncation(log, is_over | finished_sequences(log))) is None:
        return []
    since = found.since
    if clock.dated and follow_up.period > 30 * (day := convert(1.0, "days", log.unit)):
        local = clock.local(np.array([since]), log.unit)[0]
        since -= day * (local - local.normalize()).total_seconds() / SECONDS["days"]
    return [
        f"{found.n_begun:,} sequences began before the first was over, though about {found.n_expected:,} of "
        "them should have been over sooner. If the export lacks what was over before some date, it has too "
        f"many long stays: set that date under [events], like `observed_from = "
        f"{_instant(since, clock, log.unit)}`."
    ]


def _sign_of_cut(log: EventLog, follow_up: FollowUp, endings: Endings) -> str | None:
    if count := count_stopped_midway(log, follow_up):
        return f"{count:,} recent sequences stop on a value that is rarely last"
    # Where values end the sequences, the sign above is the surer one.
    if not (endings.values or log.ends) and (count := count_late_starts(log, follow_up)):
        return f"{count:,} sequences began too late to have run their course"
    return None


def _ends_line(log: EventLog, endings: Endings) -> str:
    return f"ends = {toml_value(ends_setting(log, endings.values))}"


def _instant(instant: float, clock: Clock, unit: str) -> str:
    text = clock.shown(instant, unit)
    return toml_value(text) if clock.dated else text
