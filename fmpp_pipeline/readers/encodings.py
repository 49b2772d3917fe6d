"""Decoding a file: as Unicode if its bytes allow, and otherwise in a given or detected code page."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from fmpp_core.errors import InputError
from fmpp_core.parsing.unicode import unicode_form
from fmpp_pipeline.readers import limits
from fmpp_pipeline.readers.table import ReadRequest

_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"]
_CODE_PAGES += ["cp932", "cp949", "gb18030", "big5", "euc_jp", "koi8_r", "cp866", "cp850", "mac_roman"]
# French, German, Spanish, Portuguese, Italian, Swedish, Danish and Norwegian, Dutch.
_WESTERN = [
    set(each) for each in ("àâæçéèêëîïôœùûü", "äöüßé", "áéíñóúüºª", "áàâãçéêíóôõúºª", "àèéìòù", "åäöé")
]
_WESTERN += [set("æøåé"), set("éèëïöü")]
# Signs that Western text uses. Some are letters in other code pages, so count only where no letter precedes.
_SIGNS = re.compile("[\xa0‘’“”„–—…•«»¿¡®™©€°µ]|(?<![^\\W\\d])[£§±×·½²³]|(?<=m)[²³]")
_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x1a]")
_SAMPLE_CELLS = 2000
_CLEAR_LANGUAGE = 0.5


@contextmanager
def open_text(path: Path, encoding: str) -> Iterator[IO[str]]:
    with limits.open_bytes(path) as stream:
        yield io.TextIOWrapper(stream, encoding, newline="")


def choose_encoding(path: Path, request: ReadRequest, long_lines: bool = False) -> str:
    """An encoding in which the whole file decodes, into lines within the limit unless `long_lines`."""
    with limits.open_bytes(path) as stream:
        head = stream.read(4096)
    marked = unicode_form(head)
    if marked is None and len(_CONTROL.findall(head)) > 2 + len(head) / 50:
        raise InputError("The file is not text, nor a workbook or Parquet. Export it as one of those.")
    if (line := _first_bad_line(path, marked or "utf-8", long_lines)) is None:
        return marked or "utf-8"
    if encoding := marked or request.encoding:
        if not marked and (line := _first_bad_line(path, encoding, long_lines)) is None:
            return encoding
        remedy = "Save the file again as UTF-8" + ("." if marked else ", or correct `encoding`.")
        raise InputError(f"Line {line} is not text in the encoding {encoding}. {remedy}")
    encoding, confident = _code_page(path)
    if not confident or _first_bad_line(path, encoding, long_lines) is not None:
        raise InputError(
            f"Line {line} is not UTF-8, and the text does not show its code page. Save the file as UTF-8, "
            f'or name the code page, like `encoding = "{encoding}"`.'
        )
    request.notes.append(
        f"The file is not UTF-8 and reads as {encoding}. If letters look wrong, set `encoding`."
    )
    return encoding


def _first_bad_line(path: Path, encoding: str, long_lines: bool) -> int | None:
    """The first line that does not decode. The same pass refuses lines that are too long or too many."""
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), translate=True)
    line, length = 1, 0
    with limits.open_bytes(path) as stream:
        while True:
            chunk = stream.read(limits.MEBIBYTE)
            try:
                text = decoder.decode(chunk, final=not chunk)
            except UnicodeError as error:
                before = chunk[: getattr(error, "start", 0)]
                return line + before.count(b"\n" if b"\n" in before else b"\r")
            first_end = text.find("\n")
            longest = length + (len(text) if first_end < 0 else first_end)
            if longest > limits.MAX_LINE_LENGTH and not long_lines:
                raise limits.too_long(line)
            length = length + len(text) if first_end < 0 else len(text) - text.rfind("\n") - 1
            line += text.count("\n")
            limits.check_shape(rows=line - 2)
            if not chunk:
                return None


def _code_page(path: Path) -> tuple[str, bool]:
    """The likeliest code page, and whether the detection is confident."""
    from charset_normalizer import from_bytes

    cells: dict[bytes, None] = {}
    with limits.open_bytes(path) as stream:
        while len(cells) < _SAMPLE_CELLS and (lines := stream.readlines(limits.MEBIBYTE)):
            cells.update(
                (cell, None) for cell in re.split(rb"[,;\t\r\n]", b"".join(lines)) if not cell.isascii()
            )
    sample = b"\n".join(list(cells)[:_SAMPLE_CELLS])
    # The detector needs prose, and a Western export often has just a few accented names.
    if all(map(_is_western, _WORD.findall(_SIGNS.sub(" ", sample.decode("cp1252", "replace"))))):
        return "cp1252", True
    found = list(from_bytes(sample, cp_isolation=_CODE_PAGES, preemptive_behaviour=False))
    if not found:
        return "cp1252", False
    best, *others = found
    is_clear_best = all(each.chaos > best.chaos or each.coherence < best.coherence / 2 for each in others)
    return best.encoding, best.coherence >= _CLEAR_LANGUAGE and is_clear_best


def _is_western(word: str) -> bool:
    """Whether a word could be Western: few accents, no capital inside it, and one language's letters."""
    accented = [letter.lower() for letter in word if not letter.isascii()]
    few = len(accented) <= max(1, 2 * (len(word) - len(accented)))
    in_case = word.isascii() or word[1:] == word[1:].lower() or word.replace("ß", "").isupper()
    return few and in_case and any(letters.issuperset(accented) for letters in _WESTERN)
