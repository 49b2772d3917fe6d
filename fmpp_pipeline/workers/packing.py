"""Serialising values to and from workers. These pickles are only sent, never stored."""

import copyreg
import io
import pickle
from dataclasses import is_dataclass
from functools import cached_property
from typing import Any


class _Packer(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if not is_dataclass(kind) or not hasattr(value, "__dict__"):
            return NotImplemented
        # Cached properties can be larger than the fields, and the receiver can recompute them.
        state = {
            name: each
            for name, each in vars(value).items()
            if not isinstance(getattr(kind, name, None), cached_property)
        }
        return copyreg.__newobj__, (kind,), state  # type: ignore[attr-defined]


def pack(value: Any) -> bytes:
    stream = io.BytesIO()
    _Packer(stream, protocol=5).dump(value)
    return stream.getvalue()


def unpack(packed: bytes) -> Any:
    return pickle.loads(packed)
