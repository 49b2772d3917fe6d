"""Public data sets, each pinned by its address and its SHA-256."""

import hashlib
import os
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

from fmpp_core.errors import InputError, require_known

_MAX_BYTES = 256 * 2**20
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class DataSet:
    file: str
    url: str
    sha256: str
    terms: str


DATA_SETS = {
    "careers": DataSet(
        "LinkedinCareerDataset.xlsx",
        "https://raw.githubusercontent.com/blade091shenwei/factorial-marked-point-process/"
        "66106f53c3c004aa77c6f1a1fcc7306f39d3b510/LinkedinCareerDataset.xlsx",
        "cbfb1982bc34f4826d32290ff2d82ccb9fead6706c6022b8459e8aa48625858c",
        "Published by Wu, Yan, Yang and Zha with no licence stated. Its free text holds personal details: "
        "do not pass it on.",
    ),
}


def fetch_data_set(name: str, folder: Path, url: str | None = None) -> Path:
    """The path of the verified file in `folder`. `url` is a mirror, whose file must be the same."""
    require_known("data set", name, DATA_SETS)
    wanted = DATA_SETS[name]
    target = folder / wanted.file
    try:
        if target.exists():
            if _digest(target.read_bytes()) == wanted.sha256:
                return target
            raise InputError(f"{target} exists and is not the published file. Move it away, or use --to.")
        data = _download(url or wanted.url, target)
        if (found := _digest(data)) != wanted.sha256:
            raise InputError(
                f"The download's SHA-256 is {found}, and the published file's is {wanted.sha256}. "
                "Nothing was saved. Try again, or name a mirror with --url."
            )
        folder.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name}.{os.getpid()}")
        draft.write_bytes(data)
        return draft.replace(target)
    except OSError as error:
        raise InputError(
            f"{target} cannot be written ({error.strerror}). Choose a folder with --to."
        ) from None


def _download(url: str, target: Path) -> bytes:
    if not url.startswith(("https://", "http://")):
        raise InputError(f"{url} is not a web address. It must start with https:// or http://.")
    try:
        with urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
            data: bytes = response.read(_MAX_BYTES + 1)
    except (OSError, HTTPException, ValueError) as error:
        raise InputError(
            f"{url} could not be downloaded ({error}). Check the connection, "
            f"or save the file as {target} yourself."
        ) from None
    if len(data) > _MAX_BYTES:
        raise InputError(f"{url} sends more than the limit of {_MAX_BYTES:,} bytes. Check the address.")
    return data


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
