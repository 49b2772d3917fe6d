"""JSON records as a table. A record is an event, or a sequence whose events are in lists."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any

import pandas as pd

from fmpp_core.errors import InputError
from fmpp_core.parsing.spelling import spelling_key
from fmpp_pipeline.readers.json_values import (
    Record,
    cells_of,
    flattened,
    has_nesting,
    holds_objects,
    seems_a_time,
    seems_an_id,
    words_of,
)
from fmpp_pipeline.readers.table import NUMBERED_PER_FILE, ReadRequest, RecordCollector, some_names

# The column that numbers records which have no id.
SEQUENCE = "sequence_id"
_EASYTPP_ID = "seq_idx"
_SAMPLE = 200


@dataclass(frozen=True)
class _NestedEvents:
    """One list of objects. A field that the record has too, one of `prefixed`, is called `list.field`."""

    name: str
    prefixed: frozenset[str]

    @property
    def lists(self) -> tuple[str, ...]:
        return (self.name,)

    def events(self, number: int, lists: list[list[Any]], own: Record) -> Iterator[Record]:
        for event in lists[0]:
            if not isinstance(event, dict):
                raise InputError(f"In record {number}, an item of {self.name!r} is not a JSON object.")
            cells = cells_of(event)
            if not (self.prefixed.isdisjoint(cells) and own.keys().isdisjoint(cells)):
                cells = {
                    f"{self.name}.{key}" if key in self.prefixed or key in own else key: value
                    for key, value in cells.items()
                }
            yield own | cells


@dataclass(frozen=True)
class _ParallelLists:
    """A list for each column, with an item for each event."""

    lists: tuple[str, ...]

    def events(self, number: int, lists: list[list[Any]], own: Record) -> Iterator[Record]:
        given = {name: cells for name, cells in zip(self.lists, lists, strict=True) if cells}
        if len(set(map(len, given.values()))) > 1:
            lengths = ", ".join(f"{name!r} has {len(cells):,}" for name, cells in given.items())
            raise InputError(f"In record {number}, the lists differ in length: {lengths}. Make them equal.")
        events = (dict(zip(given, cells, strict=False)) for cells in zip(*given.values(), strict=True))
        if any(map(has_nesting, given.values())):
            events = (cells_of(event) for event in events)
        return (own | event for event in events)


_Layout = _NestedEvents | _ParallelLists


def table_of(values: Iterable[tuple[int, Any]], request: ReadRequest) -> pd.DataFrame:
    """`values` are numbered. Where they are sequences, the rows are their events, numbered from 1."""
    records = _objects(values)
    first = list(islice(records, _SAMPLE))
    sample = [flattened(record) for _, record in first]
    if layout := _nested_events(sample, request) or _parallel_lists(sample, request):
        return _events_of(chain(first, records), layout, _needs_numbers(sample, layout, request), request)
    rows = RecordCollector(request)
    for number, record in chain(first, records):
        rows.add(number, cells_of(record))
    return rows.frame()


def _objects(values: Iterable[tuple[int, Any]]) -> Iterator[tuple[int, Record]]:
    for number, value in values:
        if isinstance(value, dict):
            yield number, value
        elif value == [] or holds_objects(value):
            yield number, {"events": value}
        else:
            raise InputError(f"Row {number} is not a JSON object. Write each event as an object.")


def _events_of(
    records: Iterable[tuple[int, Record]], layout: _Layout, numbered: bool, request: ReadRequest
) -> pd.DataFrame:
    rows, empty = RecordCollector(request), 0
    for place, (number, record) in enumerate(records, 1):
        fields = flattened(record)
        lists = [_as_list(fields, name, number) for name in layout.lists]
        own = cells_of({SEQUENCE: place, **fields} if numbered else fields)
        empty += not any(lists)
        for event in layout.events(number, lists, own):
            rows.add(len(rows.rows) + 1, event)
    request.notes.append(f"Each item of {some_names(layout.lists)} is read as an event.")
    if empty:
        request.notes.append(f"Records without events, which make no sequence: {empty:,}.")
    frame = rows.frame()
    frame.attrs[NUMBERED_PER_FILE] = [_EASYTPP_ID, SEQUENCE] if numbered else [_EASYTPP_ID]
    return frame


def _as_list(fields: Record, name: str, number: int) -> list[Any]:
    """Take the list `name` out of `fields`."""
    value = fields.pop(name, None)
    if isinstance(value, list):
        return value
    # Converters from XML write a list of one object as the object.
    if inner := [key for key in fields if key.startswith(f"{name}.")]:
        return [{key.removeprefix(f"{name}."): fields.pop(key) for key in inner}]
    if value not in (None, ""):
        raise InputError(f"In record {number}, {name!r} is not a list, as it is in the others. Make it one.")
    return []


def _needs_numbers(sample: list[Record], layout: _Layout, request: ReadRequest) -> bool:
    """Whether to add `SEQUENCE`: it is asked for, or neither the records nor their events have an id."""
    events = [
        event
        for number, record in enumerate(sample, 1)
        for event in islice(layout.events(number, [_list_in(record, name) for name in layout.lists], {}), 20)
    ]
    own, inner = _columns(sample), _columns(events)
    if SEQUENCE in own or SEQUENCE in inner:
        return False
    if request.wanted:
        return SEQUENCE in map(spelling_key, request.wanted)
    # Records may be pages of a longer list, or sequences whose id each event repeats.
    if any(words_of(name)[:1] in (["case"], ["trace"]) and seems_an_id(name) for name in inner):
        return False
    return len(sample) > 1 and not any(
        len(set(cells)) == len(sample)
        and (seems_an_id(name) or (isinstance(cells[0], str) and not seems_a_time(name, cells)))
        for name, cells in own.items()
    )


def _columns(records: list[Record]) -> dict[str, list[object]]:
    columns: dict[str, list[object]] = {}
    for record in records:
        for name, value in record.items():
            if isinstance(value, str | int | float):
                columns.setdefault(name, []).append(value)
    return columns


def _list_in(record: Record, name: str) -> list[Any]:
    return value if isinstance(value := record.get(name), list) else []


def _lists(sample: list[Record], name: str) -> list[list[Any]]:
    return [record[name] for record in sample if _list_in(record, name)]


def _fields(events: Iterable[Any]) -> Record:
    """A value of each field of some events."""
    objects = (flattened(event) for event in events if isinstance(event, dict))
    return {key: value for each in objects for key, value in each.items() if value is not None}


def _nested_events(sample: list[Record], request: ReadRequest) -> _NestedEvents | None:
    """The list with the wanted columns that the records lack, or else one of objects with times."""
    own = {name for record in sample for name in record}
    names = dict.fromkeys(name for record in sample for name, value in record.items() if holds_objects(value))
    fields = {
        name: _fields(each for events in _lists(sample, name) for each in events[:20]) for name in names
    }
    missing = set(map(spelling_key, request.wanted)) - set(map(spelling_key, own))
    if request.wanted and not missing:
        return None
    if request.sheet in fields:
        fitting = [request.sheet]
    elif request.wanted:
        found = {
            name: len(missing & {spelling_key(form) for key in keys for form in (key, f"{name}.{key}")})
            for name, keys in fields.items()
        }
        fitting = [name for name, count in found.items() if count == max(found.values()) > 0]
    else:
        fitting = [name for name in names if _seem_events(sample, name, fields[name])]
    if len(fitting) > 1:
        raise InputError(
            f"The lists {some_names(fitting)} could each be the events. Choose one with `sheet`."
        )
    if not fitting:
        return None
    name = fitting[0]
    prefixed = {key for key in fields[name] if key in own or spelling_key(f"{name}.{key}") in missing}
    return _NestedEvents(name, frozenset(prefixed))


def _seem_events(sample: list[Record], name: str, fields: Record) -> bool:
    """An event may hold lists too, of attachments or of key-value pairs, but few are long and have times."""
    if "key" in fields and all(key == "key" or key.startswith("value") for key in fields):
        return False
    is_long = sum(map(len, _lists(sample, name))) > len(sample)
    if any(seems_a_time(key, [value]) for key, value in fields.items()):
        return is_long or not _have_times(sample)
    return is_long and not _have_times(sample) and name.lower().endswith("events")


def _have_times(sample: list[Record]) -> bool:
    return any(seems_a_time(key, [value]) for key, value in sample[0].items() if not isinstance(value, list))


def _parallel_lists(sample: list[Record], request: ReadRequest) -> _ParallelLists | None:
    """A list of times or durations, with those that are as long as it in most records."""
    names = list(
        dict.fromkeys(key for each in sample for key, value in each.items() if isinstance(value, list))
    )
    names = [name for name in names if (found := _lists(sample, name)) and not holds_objects(found[0])]
    wanted = set(map(spelling_key, request.wanted))
    timed = [name for name in names if seems_a_time(name, _lists(sample, name)[0][:5])]
    # Records that have no time of their own are no events, whatever their lists are called.
    for clock in timed or ([] if not names or _have_times(sample) else names):
        holders = [record for record in sample if _list_in(record, clock)]
        alike = [
            name
            for name in names
            if 2 * sum(len(record[clock]) == len(_list_in(record, name)) for record in holders)
            >= len(holders)
        ]
        if wanted:
            fits = len(wanted.intersection(map(spelling_key, alike))) > 1
        else:
            fits = len(alike) > 1 and sum(len(record[clock]) for record in holders) > len(sample)
        if fits:
            return _ParallelLists(tuple(alike))
    return None
