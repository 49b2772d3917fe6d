"""The request that every reader takes, and helpers that build the frame it returns."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

import pandas as pd

from fmpp_core.parsing.cells import TEXT, find_column
from fmpp_core.parsing.spelling import as_text, places_of, spelling_key
from fmpp_pipeline.readers.limits import check_shape

# In a frame's `attrs`: the columns that count a file's sequences, and so start again in the next file.
NUMBERED_PER_FILE = "numbered_per_file"
TRACE_NAME = "case:concept:name"
_BATCH = 256


@dataclass(frozen=True)
class ReadRequest:
    """The columns `wanted` (all, if none), and the project's settings for the file.

    A reader returns a frame indexed by row number, and adds messages for the user to `notes`.
    `numbers` are the wanted columns that may hold numbers. A `partial` file is one part of a table, and may
    lack wanted columns. `header` receives the names of all the file's columns.
    """

    wanted: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    notes: list[str] = field(default_factory=list)
    partial: bool = False
    header: list[str] = field(default_factory=list)

    def places(self, header: Sequence[str]) -> list[int]:
        """Where the wanted columns are in `header`."""
        check_shape(columns=len(header))
        self.header[:] = header
        if not self.wanted:
            return [place for place, name in enumerate(header) if name]
        find = places_of if self.partial else find_column
        return sorted({place for name in self.wanted for place in find(name, header)})


def some_names(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:80]) for name in names[:5]) + (", ..." if len(names) > 5 else "")


def as_column(cells: Sequence[object]) -> pd.Series:
    """Python values as text. Fractions stay numbers, so that no decimal mark has to be read back."""
    kinds = set(map(type, cells)) - {type(None)}
    if float in kinds and kinds <= {int, float} and all(abs(cell or 0) < 2**53 for cell in cells):  # type: ignore[arg-type]
        return pd.Series(cells, dtype=float)
    if kinds <= {str}:
        return pd.Series(cells, dtype=TEXT)
    return pd.Series([None if cell is None or cell != cell else as_text(cell) for cell in cells], dtype=TEXT)


def as_frame(names: Sequence[str], columns: Iterable[pd.Series], rows: Sequence[int]) -> pd.DataFrame:
    """A frame in which names may repeat."""
    frame = pd.DataFrame(dict(enumerate(columns)), index=pd.RangeIndex(len(rows)))
    frame.columns, frame.index = list(names), pd.Index(rows, dtype="int64")
    return frame


class RecordCollector:
    """Gathers rows that each name their own columns, as JSON objects and XES events do."""

    def __init__(self, request: ReadRequest) -> None:
        self._request = request
        self._folded = {spelling_key(name) for name in request.wanted}
        self._is_wanted: dict[str, bool] = {}
        self._cells: dict[str, list[object]] = defaultdict(list)
        self._pending: list[Mapping[str, object]] = []
        self.rows: list[int] = []

    def add(self, row: int, record: Mapping[str, object]) -> None:
        self._pending.append(record)
        self.rows.append(row)
        if len(self._pending) >= _BATCH:
            self._gather()

    def _gather(self) -> None:
        """Move the pending records into the columns, a column at a time."""
        check_shape(len(self.rows))
        count = len(self.rows) - len(self._pending)
        for name in dict.fromkeys(chain.from_iterable(self._pending)):
            if name not in self._is_wanted:
                self._is_wanted[name] = not self._folded or spelling_key(name) in self._folded
                check_shape(columns=len(self._is_wanted))
            if self._is_wanted[name]:
                more = [record.get(name) for record in self._pending]
                cells = self._cells[name]
                cells.extend([None] * (count - len(cells)))
                cells.extend([None if cell == "" else cell for cell in more] if "" in more else more)
        self._pending.clear()

    def frame(self) -> pd.DataFrame:
        self._gather()
        if not self.rows:
            return pd.DataFrame()
        self._request.places(list(self._is_wanted))
        columns: dict[str, list[object]] = {}
        first_spelling: dict[str, str] = {}
        for name, cells in self._cells.items():
            cells.extend([None] * (len(self.rows) - len(cells)))
            earlier = columns.get(first := first_spelling.setdefault(spelling_key(name), name))
            # Two spellings of a key that no row has together are one column.
            if earlier is not None and all(
                a is None or b is None for a, b in zip(earlier, cells, strict=True)
            ):
                columns[first] = [b if a is None else a for a, b in zip(earlier, cells, strict=True)]
            else:
                columns[name] = cells
        return as_frame([as_text(name) for name in columns], map(as_column, columns.values()), self.rows)
