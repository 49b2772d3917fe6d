"""A value as a folder: versioned JSON, arrays as npz, tables as Parquet. Nothing in it is a pickle."""

import hashlib
import json
import shutil
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from fmpp_core.errors import InputError
from fmpp_core.storage.codec import Attachments, decode, encode

T = TypeVar("T")
_ARRAYS = "arrays.npz"


@dataclass(frozen=True)
class StorageFormat:
    name: str
    version: int

    @property
    def index(self) -> str:
        return f"{self.name}.json"


def save(value: Any, folder: Path, format: StorageFormat, owned: bool = False) -> None:
    """Write beside `folder` and then move into place, so that a failure leaves what was there.

    Unless the folder is `owned` by fmpp, one that holds anything but such a value is not replaced.
    """
    folder = folder.resolve()
    if not owned and folder.exists() and not _is_replaceable(folder, format):
        raise InputError(f"{folder} exists and holds more than a saved {format.name}. Choose a new folder.")
    draft = folder.with_name(f".{folder.name}.{uuid.uuid4().hex}")
    old = draft.with_name(f"{draft.name}.old")
    draft.mkdir(parents=True)
    try:
        _write(value, draft, format)
        if folder.exists():
            folder.rename(old)
        draft.rename(folder)
        shutil.rmtree(old, ignore_errors=True)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def load(kind: type[T], folder: Path, format: StorageFormat) -> T:
    if not (folder / format.index).is_file():
        raise InputError(f"{folder} is not a saved {format.name}: it has no {format.index}.")
    try:
        index = json.loads((folder / format.index).read_bytes())
        if index["version"] > format.version:
            raise InputError(
                f"{folder} has format version {index['version']}, and this fmpp reads up to version "
                f"{format.version}. Upgrade fmpp."
            )
        if index["sha256"] != _digests(index["value"], [folder / name for name in index["files"]]):
            raise ValueError("its checksums do not match")
        with np.load(folder / _ARRAYS, allow_pickle=False) as arrays:
            tables = {
                name.removesuffix(".parquet"): pd.read_parquet(folder / name) for name in index["files"][1:]
            }
            value: T = decode(kind, index["value"], Attachments(dict(arrays), tables))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder} is damaged or was altered ({error}). Restore it, or make it again."
        ) from error
    return value


def _write(value: Any, folder: Path, format: StorageFormat) -> None:
    attached = Attachments()
    data = encode(value, format.name, attached)
    files = [folder / _ARRAYS, *(folder / f"{name}.parquet" for name in attached.tables)]
    np.savez(files[0], allow_pickle=False, **attached.arrays)
    for path, table in zip(files[1:], attached.tables.values(), strict=True):
        table.to_parquet(path)
    index = {
        "format": f"fmpp-{format.name}",
        "version": format.version,
        "files": [path.name for path in files],
        "sha256": _digests(data, files),
        "value": data,
    }
    (folder / format.index).write_text(
        json.dumps(index, ensure_ascii=False, allow_nan=False), encoding="utf-8"
    )


def _digests(data: Any, files: list[Path]) -> list[str]:
    digests = [hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()]
    for path in files:
        with path.open("rb") as stream:
            digests.append(hashlib.file_digest(stream, "sha256").hexdigest())
    return digests


def _is_replaceable(folder: Path, format: StorageFormat) -> bool:
    if not folder.is_dir():
        return False
    names = {path.name for path in folder.iterdir()}
    tables = {path.name for path in folder.glob(f"{format.name}*.parquet")}
    return not names or names - tables == {format.index, _ARRAYS}
