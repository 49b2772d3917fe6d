"""The readers' size limits, and a byte stream that enforces them. docs/your-data.md lists them."""

import gzip
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from fmpp_core.errors import InputError

MEBIBYTE = 2**20
MAX_BYTES = 16 * 1024 * MEBIBYTE
MAX_LINE_LENGTH = 16 * MEBIBYTE
# A JSON document is parsed whole, into several times its size.
MAX_DOCUMENT_LENGTH = 512 * MEBIBYTE
MAX_ROWS = 100_000_000
MAX_COLUMNS = 20_000
MAX_SHEET_CELLS = 100_000_000
MAX_NESTING = 64
# Real logs shrink by 5 to 100 times. Deflate cannot pass 1,032, which only padding comes near.
MAX_EXPANSION = 500
EXPANSION_FREE_BYTES = 64 * MEBIBYTE

GZIP = b"\x1f\x8b"


def check_size(size: int, packed: int | None = None) -> None:
    """`size` bytes, which were unpacked from `packed` bytes if that is given."""
    if size > MAX_BYTES:
        raise InputError(f"The data is over the limit of {MAX_BYTES // MEBIBYTE:,} MiB. Export less of it.")
    if packed is not None and size > max(EXPANSION_FREE_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"The file unpacks to over {MAX_EXPANSION} times its size, which is the limit. "
            "If it is a real log, give it uncompressed."
        )


def check_shape(rows: int = 0, columns: int = 0) -> None:
    for count, most, kind in ((rows, MAX_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if count > most:
            raise InputError(f"The table is over the limit of {most:,} {kind}. Export fewer.")


def too_long(line: int) -> InputError:
    return InputError(
        f"Line {line} is over the limit of {MAX_LINE_LENGTH:,} characters. Give each event a line of its own."
    )


def too_deep(place: str) -> InputError:
    return InputError(f"{place} is nested deeper than the limit of {MAX_NESTING} levels. Flatten it.")


class _GzipStream(io.RawIOBase):
    def __init__(self, packed: IO[bytes]) -> None:
        self._packed, self._plain = packed, gzip.GzipFile(fileobj=packed)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._plain.readinto(buffer)
        check_size(self._plain.tell(), self._packed.tell())
        return count


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's bytes, unpacked as they are read if it is gzipped."""
    check_size(path.stat().st_size)
    with path.open("rb") as stream:
        yield io.BufferedReader(_GzipStream(stream), MEBIBYTE) if stream.peek().startswith(GZIP) else stream
