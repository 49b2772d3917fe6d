"""Why a column may leak the future, in the words that `fmpp init`, `fmpp check` and the report share."""

import re
from collections.abc import Collection

from fmpp_core.events.leaks import Leak, Revealed, find_leaks
from fmpp_core.events.log import EventLog

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+")
_OUTCOME = {"variant", "outcome", "final", "closed", "resolved", "resolution", "death", "died", "expire"}
_OUTCOME |= {"churn", "churned", "breached", "next", "remaining"}
_VERDICT = {"made", "met", "missed", "breach", "violated", "violation", "within", "ok"}
_PART = re.compile(r"(train(ing)?|test(ing)?|dev|val(id(ation|ate)?)?|eval|hold[-_ ]?out)[-_ ]?\d*", re.I)
_FOLD = {"fold", "kfold", "holdout", "split", "test"}
_BESIDE_FOLD = {"train", "is", "in", "set", "cv", "k", "val", "validation", "data", "case"}
_OTHER_SPLITS = ({"is", "train"}, {"fold", "id"}, {"fold", "index"}, {"split", "id"})
_REVEALS = {
    Revealed.STAY: "gives away how long the current stay lasts",
    Revealed.REMAINDER: "gives away how much of its sequence is still to come",
    Revealed.LAST_EVENT: "tells a sequence's last event far better than its first event does",
    Revealed.LENGTH: "tells a sequence's length far better than its first event does",
}
SPLITS_THE_DATA = "splits the data for training and testing"
NAMED_LIKE_THE_FUTURE = "looks like the future, by its name"


def leak_warnings(log: EventLog) -> list[str]:
    """One for each marker, covariate or profile column that is suspect."""
    reasons: dict[str, str] = {}
    for fields in (log.profile, log.covariates):
        columns: list[tuple[str, Collection[str] | None]] = [
            (each.name, each.tokens) for each in fields.tokens
        ]
        columns += [(each.name, None) for each in fields.numbers]
        reasons |= {name: reason for name, values in columns if (reason := suspect_by_name(name, values))}
    notes, markers = [], [each.name for each in log.markers]
    for leak in find_leaks(log):
        if leak.column == leak.marker:
            notes.append(f"The marker {leak.marker!r} never changes within a sequence, so it is no forecast.")
        elif leak.column in markers:
            notes.append(
                f"The marker {leak.marker!r} is no forecast: its next value can be read off the current "
                f"{leak.column!r}. Take one of them out of `markers`."
            )
        else:
            reasons[leak.column] = reason_for(leak)
    return notes + [
        f"Possible leak: {name!r} {reason}. Unless it is known when a forecast is made, remove it: the "
        "scores would be too good."
        for name, reason in reasons.items()
    ]


def reason_for(leak: Leak) -> str:
    """The words that follow the column's name."""
    return _REVEALS.get(leak.revealed, f"gives away the next value of {leak.marker!r}")


def suspect_by_name(name: str, values: Collection[str] | None) -> str | None:
    """`values` are the column's distinct ones, if they are at hand."""
    words = {word.lower() for word in _WORD.findall(name)}
    named = words & _FOLD and words <= _FOLD | _BESIDE_FOLD and words != {"test"}
    if named or words in _OTHER_SPLITS:
        return SPLITS_THE_DATA
    if values and all(map(_PART.fullmatch, values)) and any("train" in each.lower() for each in values):
        return SPLITS_THE_DATA
    is_outcome = words & _OUTCOME or ("sla" in words and words & _VERDICT)
    return NAMED_LIKE_THE_FUTURE if is_outcome else None
