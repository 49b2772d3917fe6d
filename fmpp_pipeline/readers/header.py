"""Finding the header among a table's first rows, where a title or notes may stand above it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fmpp_core.errors import InputError
from fmpp_core.parsing.spelling import as_text, spelling_key
from fmpp_pipeline.readers.table import ReadRequest

ROWS_SEARCHED = 100


class HeaderScore(NamedTuple):
    """Compares the ways to read a file, field by field in this order."""

    names_found: int
    evenness: float  # the share of the rows that are as wide as the header
    width: int


@dataclass(frozen=True)
class Header:
    """`row` counts from 1."""

    row: int
    names: list[str]
    score: HeaderScore

    def note_skipped_rows(self, rows: Sequence[Sequence[object]], request: ReadRequest) -> None:
        """Add a note if a detected header has text above it. `rows` start at the file's first row."""
        if request.header_row is None and any(as_text(cell) for row in rows[: self.row - 1] for cell in row):
            request.notes.append(f"The header is in row {self.row}. The rows above it are not read.")


def rows_to_search(request: ReadRequest) -> int:
    return ROWS_SEARCHED + (request.header_row or 0)


def find_header(rows: Sequence[Sequence[object]], request: ReadRequest) -> Header | None:
    """The first row with the most wanted names, or else the first about as full as the rows below it."""
    texts = {number: [as_text(cell) for cell in row] for number, row in enumerate(rows, 1)}
    texts = {number: row for number, row in texts.items() if any(cell.strip(",;|\t") for cell in row)}
    if not texts:
        return None
    wanted = {spelling_key(name) for name in request.wanted}
    found = {number: len(wanted.intersection(map(spelling_key, row))) for number, row in texts.items()}
    if request.header_row is not None:
        if (best := request.header_row) not in texts:
            raise InputError(f"`header_row` is {best}, and that row is empty. Rows count from 1.")
    elif not found[best := max(found, key=found.__getitem__)]:
        best = _first_full_row(texts)
    widths = [len(row) for number, row in texts.items() if number >= best]
    evenness = widths.count(widths[0]) / len(widths) if widths[0] > 1 else 0.0
    return Header(best, texts[best], HeaderScore(found[best], round(evenness, 1), widths[0]))


def _first_full_row(rows: dict[int, list[str]]) -> int:
    filled = {number: sum(map(bool, row)) for number, row in rows.items()}
    usual = max((times, count) for count, times in Counter(filled.values()).items())[1]
    # One cell of slack: an exported index column has no name.
    least = usual - 1 if usual > 3 else usual
    return next(
        number
        for number, count in filled.items()
        if count >= usual or (count >= least and not rows[number][0])
    )
