"""A zip archive that holds one table, whole or in parts. `sheet` chooses among its files."""

import gzip
import lzma
import re
import tempfile
import zipfile
from contextlib import suppress
from dataclasses import replace
from enum import IntEnum
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

import pandas as pd

from fmpp_core.errors import InputError, require_known
from fmpp_core.parsing.spelling import spelling_key
from fmpp_pipeline.readers import limits
from fmpp_pipeline.readers.formats import is_workbook, read_file
from fmpp_pipeline.readers.parts import Part, differing, how_they_differ, joined, natural_order, read_part
from fmpp_pipeline.readers.table import ReadRequest, some_names
from fmpp_pipeline.readers.table_folders import is_hidden, refuse_versioned_table

_WORKBOOK = re.compile(r"\.(xls[xmb]?|ods)$", re.IGNORECASE)
_TABLE = re.compile(r"\.(csv|tsv|parquet|(nd)?json|jsonl|xes|xls[xmb]?|ods|zip|(json|xml)ocel|sqlite)$")
_DOCUMENT = re.compile(
    r"\.(md|rst|pdf|html?|docx?|rtf|png|jpe?g|svg|ya?ml|toml|ini|py|r|sql|ipynb|bib|md5|sha\d*)$|^thumbs\.db$"
    r"|^(read_?me|licen[sc]e|copying|changelog|citation|notice|manifest|(dataset-)?metadata|datapackage|schema"
    r"|codebook|data[ _-]?dictionary|(sha\d*|md5|check)sums?)(\.|$)"
)
_CHOOSE = 'Choose a file with `sheet`, or several with a pattern like `sheet = "*.csv"`.'


class _Kind(IntEnum):
    """How much a file's name says that it is a table."""

    DOCUMENT = 0
    UNKNOWN = 1
    TABLE = 2


def read_archive(path: Path, request: ReadRequest) -> pd.DataFrame:
    try:
        with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory(prefix="fmpp-") as scratch:
            return _read_members(_Unpacker(archive, path.stat().st_size, Path(scratch)), request)
    except (zipfile.BadZipFile, lzma.LZMAError, NotImplementedError) as error:
        raise InputError(
            f"The file is not a workbook or zip archive that can be read ({error}). "
            "Get it again, or unpack it."
        ) from None


class _Unpacker:
    """Unpacks one member at a time, and holds all that they unpack to against the archive's size."""

    def __init__(self, archive: zipfile.ZipFile, packed: int, scratch: Path) -> None:
        self._archive, self._packed, self._scratch, self._unpacked = archive, packed, scratch, 0
        files = [each for each in archive.infolist() if not each.filename.endswith(("/", "\\"))]
        self.members = {PurePosixPath(each.filename.replace("\\", "/")).as_posix(): each for each in files}
        if len(self.members) < len(files):
            raise InputError("Several files in the archive have one name. Pack it again.")

    def unpack(self, name: str) -> Path:
        member = self.members[name]
        if member.flag_bits & 1:
            raise InputError("The archive has a password. Unpack it, and give the file.")
        limits.check_size(self._unpacked + member.file_size, self._packed)
        # A member's own path is never used, so it cannot lead out of the folder.
        file = self._scratch / ("member" + "".join(re.findall(r"\.(?:jsonl|ndjson)$", _plain_name(name))))
        with self._archive.open(member) as source:
            is_gzip = source.read(2) == limits.GZIP
        with self._archive.open(member) as source, file.open("wb") as target:
            stream = gzip.GzipFile(fileobj=source) if is_gzip else source
            while chunk := stream.read(limits.MEBIBYTE):
                if not target.tell() and chunk.startswith(limits.GZIP):
                    raise InputError(f"{name} is gzipped twice. Unpack it, and give the file.")
                self._count(target.write(chunk))
        if is_workbook(file):
            with zipfile.ZipFile(file) as book:
                self._count(sum(part.file_size for part in book.infolist()))
        return file

    def kind(self, name: str) -> _Kind:
        plain, member = _plain_name(name), self.members[name]
        if _DOCUMENT.search(plain):
            return _Kind.DOCUMENT
        # XML may be a log, or its publisher's description of it.
        if name.lower().endswith(".xml") and not member.flag_bits & 1:
            with self._archive.open(member) as stream:
                head = stream.read(limits.MEBIBYTE).replace(b"\0", b"")
            return _Kind.TABLE if re.search(rb"<(\w+:)?log[\s>]", head) else _Kind.DOCUMENT
        return _Kind.TABLE if _TABLE.search(plain) else _Kind.UNKNOWN

    def _count(self, size: int) -> None:
        self._unpacked += size
        limits.check_size(self._unpacked, self._packed)


def _read_members(unpacker: _Unpacker, request: ReadRequest) -> pd.DataFrame:
    refuse_versioned_table(step for name in unpacker.members for step in name.split("/"))
    names = [name for name in unpacker.members if not any(map(_is_litter, name.split("/")))]
    if not (names := sorted(names, key=natural_order)):
        raise InputError("The archive holds no files. Get it again.")
    if chosen := _chosen(names, request.sheet):
        parts = _read_all(unpacker, chosen, replace(request, sheet=None), "")
    else:
        parts = _only_table(unpacker, names, request)
    read = [part.name for part in parts if len(part.frame)]
    if len(read) > 1:
        request.notes.append(f"The archive's files {some_names(read)} are read as one table.")
    if not chosen and (unread := sorted(set(names) - set(read))):
        request.notes.append(f"Files in the archive that hold no rows of the table: {some_names(unread)}.")
    return joined(parts, request)


def _only_table(unpacker: _Unpacker, names: list[str], request: ReadRequest) -> list[Part]:
    """The files that are most like tables, and any text file with their columns."""
    kinds = {name: unpacker.kind(name) for name in names}
    best = max(kinds.values())
    tables = [name for name in names if kinds[name] is best]
    if best is _Kind.DOCUMENT and not (
        tables := [name for name in names if _TABLE.search(_plain_name(name))]
    ):
        raise InputError(f"The archive holds no table, only {some_names(names)}.")
    _refuse_copies(tables)
    remedy = f" The archive holds {some_names(names)}. {_CHOOSE}"
    parts = _read_all(unpacker, tables, request, remedy if len(tables) > 1 else "")
    if best is _Kind.UNKNOWN:
        # Prose reads as a table of one column.
        parts = [part for part in parts if len(part.columns) > 1] or parts
    if pair := differing(parts):
        raise InputError(how_they_differ(*pair) + remedy)
    for name in (each for each in names if best > kinds[each] is _Kind.UNKNOWN):
        # The header arrives even if a later row is faulty.
        file, trial = unpacker.unpack(name), replace(request, notes=[], header=[], partial=True)
        with suppress(InputError):
            _read_unpacked(file, trial)
        if trial.header and set(map(spelling_key, filter(None, trial.header))) == parts[0].columns:
            parts.append(read_part(_read_unpacked, file, name, request))
    return sorted(parts, key=lambda part: natural_order(part.name))


def _read_all(unpacker: _Unpacker, names: list[str], request: ReadRequest, remedy: str) -> list[Part]:
    parts, rows = [], 0
    for name in names:
        file = unpacker.unpack(name)
        try:
            parts.append(read_part(_read_unpacked, file, name, request))
        except InputError as error:
            raise InputError(f"{error}{remedy}") from None
        limits.check_shape(rows := rows + len(parts[-1].frame))
    return parts


def _read_unpacked(file: Path, request: ReadRequest) -> pd.DataFrame:
    with file.open("rb") as stream:
        is_zip = stream.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
    if is_zip and not is_workbook(file):
        raise InputError("An archive inside an archive is not read. Unpack the outer one.")
    return read_file(file, request)


def _chosen(names: list[str], sheet: str | None) -> list[str]:
    """The files that `sheet` names. It may instead name a sheet or a list inside them."""
    if sheet is None:
        return []
    chosen = [name for name in names if name == sheet]
    chosen = chosen or [name for name in names if fnmatchcase(name, sheet) or name.endswith(f"/{sheet}")]
    if not chosen and not any(_WORKBOOK.search(name) or _plain_name(name).endswith("json") for name in names):
        require_known("sheet", sheet, names)
    return chosen


def _is_litter(step: str) -> bool:
    return step != ".." and is_hidden(step) and not (step[0] == "_" and _TABLE.search(step.lower()))


def _plain_name(name: str) -> str:
    return PurePosixPath(name).name.lower().removesuffix(".gz")


def _refuse_copies(names: list[str]) -> None:
    """Publishers often pack one log in several formats, and joining those would repeat every event."""
    seen: dict[str, str] = {}
    for name in names:
        stem, suffix = _plain_name(name).rpartition(".")[::2]
        other = seen.setdefault(stem, name)
        if (suffix == "xml" or _TABLE.search(f".{suffix}")) and PurePosixPath(other).name != PurePosixPath(
            name
        ).name:
            raise InputError(f"{other} and {name} may be one table in two formats. {_CHOOSE}")
