"""Cells as text, and when two texts are spellings of one thing."""

import unicodedata
from collections.abc import Iterable

import numpy as np

# Unicode's spaces, and what exports leave unseen around a cell: NUL, zero-width marks, a byte-order mark.
PADDING = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\0\u200b\u200e\u200f\ufeff"


def as_text(value: object) -> str:
    """A cell of any type as trimmed text."""
    # Spreadsheets, and pandas in a column with an empty cell, hold whole numbers as floats: 7.0 is still 7.
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return str(value).strip(PADDING)


def tidy(text: str) -> str:
    """`text` without the differences that no reader sees: runs of spaces, and accents stored apart."""
    return " ".join(unicodedata.normalize("NFC", text.strip(PADDING)).split())


def spelling_key(text: str) -> str:
    """What all spellings of `text` share, whatever their spaces, letter case and Unicode form."""
    return tidy(unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold()))


def places_of(name: object, header: Iterable[object]) -> list[int]:
    """The columns called exactly `name`, or else those called another spelling of it."""
    names = list(header)
    exact = [place for place, each in enumerate(names) if each == name]
    folded = spelling_key(str(name))
    return exact or [place for place, each in enumerate(names) if spelling_key(str(each)) == folded]


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would obey."""
    return "".join(
        letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1] for letter in text
    )
