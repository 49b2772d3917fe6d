"""The file formats. A file is known by how it starts, since exports often have the wrong suffix."""

import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from gzip import BadGzipFile
from importlib import import_module
from pathlib import Path

import pandas as pd

from fmpp_core.errors import InputError
from fmpp_core.parsing.unicode import unicode_form
from fmpp_pipeline.readers.limits import open_bytes
from fmpp_pipeline.readers.table import ReadRequest


@dataclass(frozen=True)
class FileFormat:
    """The module `name` has the function `read_<name>`. It is imported only when needed.

    `starts` matches the first bytes. `suffixes` count only where no format's start matches.
    """

    name: str
    starts: str
    suffixes: tuple[str, ...] = ()

    def reader(self) -> Callable[[Path, ReadRequest], pd.DataFrame]:
        return getattr(import_module(f"{__package__}.{self.name}"), f"read_{self.name}")


# A comment or a Markdown fence may come first. The JSON reader then names that line.
_JSON = r'\s*((//|```).*\s+)?((\[\s*(\],?\s*)?)*\{\s*["}]|\[\s*\[\s*"|\[\s*\]\s*$)'
_WORKBOOK = FileFormat("workbook", r"\xd0\xcf\x11\xe0")
FORMATS = (
    FileFormat("parquet", r"PAR1[\x00-\x08\x10-\x1f]"),
    _WORKBOOK,
    FileFormat("archive", r"PK\x03\x04|PK\x05\x06"),
    FileFormat("sqlite_file", r"SQLite format 3\x00"),
    FileFormat("xes", r"\s*<(\?xml|!--|(?i:!doctype|html)|(\w+:)?log[\s>/])"),
    FileFormat("json_file", _JSON, (".jsonl", ".ndjson")),
)
_DELIMITED = FileFormat("delimited", "")
_EXCEL_PART = re.compile(r"\[content_types\]\.xml|xl/\w+\.(xml|bin)")
_OTHER_PACKING = {
    "tar": rb"(?s).{257}ustar(\x00|  \x00)",
    "7z": rb"7z\xbc\xaf",
    "RAR": rb"Rar!\x1a",
    "bzip2": rb"BZh\d1AY&SY",
    "xz": rb"\xfd7zXZ",
    "Zstandard": rb"\x28\xb5\x2f\xfd",
}


def read_file(path: Path, request: ReadRequest) -> pd.DataFrame:
    """The file's rows, indexed by row number. A file that holds nothing has no columns either."""
    try:
        with open_bytes(path) as stream:
            head = stream.read(1024)
        for packing, start in _OTHER_PACKING.items():
            if re.match(start, head):
                raise InputError(
                    f"The file is packed with {packing}. Unpack it, or pack it with zip or gzip."
                )
        if is_workbook(path):
            return _WORKBOOK.reader()(path, request)
        return _format_of(head, path.name.lower().removesuffix(".gz")).reader()(path, request)
    except (BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"The file is cut short or damaged ({error}). Get it again.") from None
    except UnicodeError:
        raise InputError("The file holds text that is not valid Unicode. Export it again.") from None
    except OSError as error:
        raise InputError(f"The file cannot be read ({error.strerror}). Check the path.") from None


def is_workbook(path: Path) -> bool:
    """Whether the file is one of the zip archives that Excel and OpenDocument use."""
    with path.open("rb") as stream:
        if stream.read(4) != b"PK\x03\x04" or not zipfile.is_zipfile(stream):
            return False
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(stream) as archive:
            names = {name.lower().replace("\\", "/") for name in archive.namelist()}
            return {"mimetype", "content.xml"} <= names or any(map(_EXCEL_PART.fullmatch, names))
    return False


def _format_of(head: bytes, name: str) -> FileFormat:
    # The raw bytes come first: the zeros of a binary format can pass for UTF-16.
    starts = [head.decode("latin-1"), head.decode(unicode_form(head) or "latin-1", "ignore")]
    found = [each for start in starts for each in FORMATS if re.match(each.starts, start)]
    return next(iter(found or [each for each in FORMATS if name.endswith(each.suffixes)]), _DELIMITED)
