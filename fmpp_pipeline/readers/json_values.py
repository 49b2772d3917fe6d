"""Parsed JSON objects as cells. A nested key is called `outer.inner`, and a list is kept as its text."""

import json
import re
from collections.abc import Iterable
from typing import Any

from fmpp_pipeline.readers import limits

Record = dict[str, Any]

_NESTED = frozenset((dict, list))
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_ID_WORDS = {"id", "idx", "index", "key", "no", "nr", "number", "case", "trace", "seq", "sequence"}
_TIME_WORDS = {"t", "ts", "dt", "at", "time", "timestamp", "date", "datetime", "start", "when", "offset"}
_TIME_WORDS |= {"duration", "dur", "gap", "delta", "second", "minute", "hour", "day", "week", "month", "year"}


def flattened(record: Record, depth: int = 1) -> Record:
    """`record` without nested objects. Too many levels raise `RecursionError`, as in the parser."""
    if depth > limits.MAX_NESTING:
        raise RecursionError
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat.update({f"{key}.{inner}": cell for inner, cell in flattened(value, depth + 1).items()})
        else:
            flat[key] = value
    return flat


def has_nesting(values: Iterable[object]) -> bool:
    return not _NESTED.isdisjoint(map(type, values))


def cells_of(record: Record) -> Record:
    if not has_nesting(record.values()):
        return record
    return {
        key: json.dumps(value, ensure_ascii=False, default=str) if isinstance(value, list) else value
        for key, value in flattened(record).items()
    }


def holds_objects(value: object) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def words_of(name: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(name)]


def seems_an_id(name: str) -> bool:
    return not _ID_WORDS.isdisjoint(words_of(name)[-1:])


def seems_a_time(name: str, values: Iterable[object]) -> bool:
    """Whether a field is named like a time or a duration, or holds dates."""
    if not _TIME_WORDS.isdisjoint({*words_of(name), *(word.removesuffix("s") for word in words_of(name))}):
        return True
    return any(isinstance(value, str) and _DATE.match(value) for value in values)
