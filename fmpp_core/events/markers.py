"""A log's markers: their names, their clean values, and those values that end a sequence."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from pandas.api.types import is_list_like

from fmpp_core.errors import InputError, require_known, suggest
from fmpp_core.parsing.cells import ParseOptions
from fmpp_core.parsing.labels import Labels, filled, merged
from fmpp_core.parsing.spelling import as_text, places_of, spelling_key

DURATION = "duration"
JOINT = "joint"
# How the note begins that an ending value does not occur, which is usual among running sequences.
ABSENT_END = "No event has the `ends` value"
_RESERVED = ("id", "time", DURATION, JOINT)


def check_markers(markers: list[str], ids: list[str], fill: Mapping[str, str]) -> None:
    if not markers:
        raise InputError("`markers` is empty. Name at least one column to forecast.")
    if len({*ids, *map(_shown, markers)}) < len(ids) + len(markers) or set(ids) & set(markers):
        raise InputError("`id` and `markers` must all be different columns.")
    for name in fill:
        require_known("marker to fill called", name, markers)


def clean_markers(
    markers: list[Labels], fill: Mapping[str, str], merge: bool, options: ParseOptions
) -> tuple[Labels, ...]:
    """With empty cells filled, spellings merged, and names that results can use."""
    markers = [filled(each, as_text(fill.get(each.name, ""))) for each in markers]
    if merge:
        markers = [merged(each, options.notes) for each in markers]
    options.notes.extend(
        f"The marker {each.name!r} is shown as {_shown(each.name)!r}, because results use that name."
        for each in markers
        if each.name in _RESERVED
    )
    return tuple(replace(each, name=_shown(each.name)) for each in markers)


def ending_values(
    ends: Sequence[str] | Mapping[str, Sequence[str]] | None,
    names: Sequence[str],
    markers: Sequence[Labels],
    options: ParseOptions,
) -> dict[str, tuple[str, ...]]:
    """By the marker's name in the log. A value that the log lacks may yet come, so it gets only a note."""
    if ends is None:
        return {}
    found: dict[str, tuple[str, ...]] = {}
    for name, values in (ends if isinstance(ends, Mapping) else {names[0]: ends}).items():
        if not (places := places_of(name, names) or places_of(name, [each.name for each in markers])):
            raise InputError(f"`ends` names {name!r}, which is not a marker. {suggest(name, names)}")
        marker = markers[places[0]]
        texts = [as_text(each) for each in (values if is_list_like(values) else [values])]
        if "" in texts:
            raise InputError("`ends` has an empty value. Name empty cells with `fill`, and list that name.")
        found[marker.name] = tuple(dict.fromkeys((*found.get(marker.name, ()), *texts)))
        options.notes.extend(
            f"{ABSENT_END} {value!r}. {suggest(value, marker.values)}"
            for value in found[marker.name]
            if spelling_key(value) not in map(spelling_key, marker.values)
        )
    return {name: values for name, values in found.items() if values}


def _shown(marker: str) -> str:
    return f"{marker} (marker)" if marker in _RESERVED else marker
