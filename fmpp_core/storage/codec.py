"""Frozen dataclasses as plain JSON, with arrays and tables set apart. Type annotations guide decoding."""

import hashlib
import json
import math
from dataclasses import dataclass, field, fields, is_dataclass
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

# The key in a field's metadata that gives its name in stored files, if that is not its name in the code.
STORED_AS = "stored_as"
_SPARSE_PARTS = ("data", "indices", "indptr")


@dataclass
class Attachments:
    """What JSON does not hold well, by the names that the JSON gives."""

    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def encode(value: Any, name: str, attached: Attachments) -> Any:
    """The JSON for `value`. Names are made of fields and places, never of a user's text."""
    if is_dataclass(value):
        return {
            key: encode(getattr(value, own), f"{name}.{key}", attached)
            for key, own in _stored_names(value).items()
        }
    if isinstance(value, tuple | list):
        if all(isinstance(each, str) for each in value):
            return list(value)
        return [encode(each, f"{name}.{place}", attached) for place, each in enumerate(value)]
    if isinstance(value, dict):
        return {
            key: encode(each, f"{name}.{place}", attached) for place, (key, each) in enumerate(value.items())
        }
    if isinstance(value, np.ndarray):
        attached.arrays[name] = value
        return {"array": name}
    if isinstance(value, csr_array):
        attached.arrays.update({f"{name}.{part}": getattr(value, part) for part in _SPARSE_PARTS})
        return {"sparse": name, "shape": [int(size) for size in value.shape]}
    if isinstance(value, pd.DataFrame):
        attached.tables[name] = value
        return {"table": name}
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value.item() if isinstance(value, np.generic) else value


def decode(kind: Any, data: Any, attached: Attachments) -> Any:
    """The value of type `kind` that `encode` turned into `data`."""
    origin, inner = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        (only,) = (each for each in inner if each is not NoneType)
        return None if data is None else decode(only, data, attached)
    if isinstance(kind, type) and is_dataclass(kind):
        hints, names = get_type_hints(kind), _stored_names(kind)
        return kind(**{names[key]: decode(hints[names[key]], each, attached) for key, each in data.items()})
    if origin is tuple:
        return tuple(data) if inner[0] is str else tuple(decode(inner[0], each, attached) for each in data)
    if origin is dict:
        return {key: decode(inner[1], each, attached) for key, each in data.items()}
    if not isinstance(data, dict):
        return float(data) if kind is float else data
    if "array" in data:
        return attached.arrays[data["array"]]
    if "table" in data:
        return attached.tables[data["table"]]
    parts = tuple(attached.arrays[f"{data['sparse']}.{part}"] for part in _SPARSE_PARTS)
    return csr_array(parts, shape=tuple(data["shape"]))


def fingerprint(value: Any) -> str:
    """A digest of a value's contents."""
    attached = Attachments()
    digest = hashlib.sha256(json.dumps(encode(value, "value", attached)).encode())
    for array in attached.arrays.values():
        digest.update(np.ascontiguousarray(array).data)
    for table in attached.tables.values():
        digest.update(json.dumps(list(map(str, table.columns))).encode())
        digest.update(pd.util.hash_pandas_object(table).to_numpy().data)
    return digest.hexdigest()[:16]


def _stored_names(kind: Any) -> dict[str, str]:
    return {each.metadata.get(STORED_AS, each.name): each.name for each in fields(kind)}
