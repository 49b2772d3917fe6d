"""Finding the records in a JSON document, which may wrap them in an object."""

from typing import Any

from fmpp_core.errors import InputError, require_known
from fmpp_core.parsing.spelling import spelling_key
from fmpp_pipeline.readers import ocel
from fmpp_pipeline.readers.json_sequences import SEQUENCE
from fmpp_pipeline.readers.json_values import Record, flattened, holds_objects, seems_a_time
from fmpp_pipeline.readers.table import ReadRequest, some_names

_SAMPLE = 20
# Up to this many lists of one shape may be splits, like train, dev and test. More are sequences.
_MAX_SPLITS = 3


def records_of(document: Any, request: ReadRequest) -> list[Any]:
    if isinstance(document, list):
        # An array of arrays may start with a header.
        if document and _is_header(document[0]):
            return _zipped(document[0], document[1:])
        return document
    if ocel.is_ocel_json(document):
        raise ocel.refusal("JSON")
    if _is_header(document.get("columns")) and isinstance(document.get("data"), list):
        return _zipped(document["columns"], document["data"])
    if _is_by_column(document):
        rows = dict.fromkeys(row for column in document.values() for row in column)
        return [{name: column.get(row) for name, column in document.items()} for row in rows]
    return _unwrapped(document, request)


def _is_header(names: object) -> bool:
    return isinstance(names, list) and bool(names) and all(isinstance(name, str) for name in names)


def _zipped(names: list[str], rows: list[Any]) -> list[Any]:
    if len(set(names)) < len(names):
        raise InputError("The first array does not name each column once. Write each event as an object.")
    for number, row in enumerate(rows, 1):
        if not isinstance(row, dict) and not (isinstance(row, list) and len(row) == len(names)):
            raise InputError(f"Row {number} does not have the header's {len(names)} cells. Fix or remove it.")
    return [row if isinstance(row, dict) else dict(zip(names, row, strict=True)) for row in rows]


def _is_by_column(document: Record) -> bool:
    """Whether it maps each column to its cells by row number, as pandas writes by default."""
    return bool(document) and all(
        isinstance(column, dict) and column and all(map(str.isdigit, column)) for column in document.values()
    )


def _unwrapped(document: Record, request: ReadRequest) -> list[Any]:
    """The items of the one list that is the table. Without such a list, the document is one record."""
    fields = flattened(document)
    wanted = set(map(spelling_key, request.wanted))
    lists = {
        name: value
        for name, value in fields.items()
        if holds_objects(value) or (isinstance(value, list) and value and holds_objects(value[0]))
    }
    if not lists or (wanted and wanted <= set(map(spelling_key, fields))):
        return [document]
    is_keyed = len(lists) > _MAX_SPLITS or SEQUENCE in wanted
    if is_keyed and request.sheet not in lists and len(lists) > 1 and _are_sequences(fields):
        return [{SEQUENCE: name, "events": events} for name, events in fields.items()]
    name = _choose_list(lists, request)
    if others := [each for each in lists if each != name]:
        request.notes.append(f"The list {name!r} is the table. Not read: {some_names(others)}.")
    items: list[Any] = lists[name]
    # A document may be one sequence, whose id stands beside its events.
    missing = wanted - set(map(spelling_key, _inner_fields(items)))
    shared = {key: value for key, value in fields.items() if spelling_key(key) in missing}
    return [item | shared if isinstance(item, dict) else item for item in items] if shared else items


def _are_sequences(fields: Record) -> bool:
    if not all(value == [] or holds_objects(value) for value in fields.values()):
        return False
    firsts = [set(value[0]) for value in fields.values() if value]
    return len(set.intersection(*firsts)) > 1


def _choose_list(lists: dict[str, list[Any]], request: ReadRequest) -> str:
    if len(lists) == 1:
        return next(iter(lists))
    if request.sheet is not None:
        require_known("sheet", request.sheet, list(lists))
        return request.sheet
    timed = [
        name
        for name, items in lists.items()
        if any(seems_a_time(key, [value]) for key, value in _inner_fields(items).items())
    ]
    if len(timed) == 1 and len(lists[timed[0]]) == max(map(len, lists.values())):
        return timed[0]
    raise InputError(f"The lists {some_names(list(lists))} could each be the table. Choose one with `sheet`.")


def _inner_fields(items: list[Any], deep: bool = True) -> Record:
    """A value of each field of the first items, and if `deep` of the objects in their lists."""
    found: Record = {}
    for item in items[:_SAMPLE]:
        if isinstance(item, dict):
            found |= flattened(item)
        elif isinstance(item, list):
            found |= _inner_fields(item, deep)
    for value in list(found.values()) if deep else ():
        if holds_objects(value):
            found |= _inner_fields(value, False)
    return found
