"""What SQL clients print around a result: rulers, page headings, prompts and a count of the rows."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from fmpp_core.errors import InputError

_RULER = re.compile(r"(?=.*--)[-+|:,;\s]*|(?=.*==)[=+|,;\s]*")
_DASHES = re.compile(r"(?=[ -]*--) *-+( +-+)*\s*")
_COUNT = re.compile(
    # sqlcmd and psql, in any language; then mysql, sqlplus and db2.
    r"\((\d+) [^\W\d][^\d,;|]{0,40}\)"
    r"|(\d+) (?:rows?|records?|(?:record|row)\(s\)) (?:in set|selected|affected|returned|fetched)\b.{0,60}"
    r"|(\d+) (?:Zeilen?|lignes?|filas?|righe|linhas?|Satz/Sätze) [^\d,;|]{1,30}\.",
    re.IGNORECASE,
)
_REMARK = re.compile(
    r"(?:SQL|mysql|MariaDB \[\w*\]|db2 =|sqlite|\d+)>(?: .*)?|\w+=[#>](?: .*)?|Bye"
    r"|Changed database context to .*"
    r"|(?:Completion time|Elapsed|Time|Total execution time): \d.*|Warning: Null value is eliminated .*"
)


def is_client_line(line: str) -> bool:
    line = line.strip()
    return any(pattern.fullmatch(line) for pattern in (_RULER, _COUNT, _REMARK))


def is_boxed(lines: Iterable[str]) -> bool:
    """Whether psql or mysql drew the table. They never quote a cell."""
    return any(re.fullmatch(r"\+?-+(\+-+)+\+?", line.strip()) for line in lines)


def _starts(ruler: str) -> tuple[int, ...]:
    return tuple(dashes.start() for dashes in re.finditer("-+", ruler))


@dataclass(frozen=True)
class FixedWidths:
    """Columns that only a ruler marks out, as sqlcmd, sqlplus and db2 print by default."""

    header_row: int
    starts: tuple[int, ...]

    @classmethod
    def of(cls, lines: Sequence[str]) -> "FixedWidths | None":
        for row, line in enumerate(lines[1:], 1):
            if _DASHES.fullmatch(line) and len(_starts(line)) > 1:
                found = cls(row, _starts(line))
                table = [each for each in lines[row - 1 :] if each.strip() and not is_client_line(each)]
                fitting = sum(found._fits(each.expandtabs()) for each in table)
                # A title may be underlined word by word.
                if lines[row - 1].strip() and 2 * fitting > len(table):
                    return found if all(any(found._cells(each)[1:]) for each in table[:2]) else None
        return None

    def parse(self, lines: Iterable[str]) -> Iterator[list[str]]:
        for number, line in enumerate(lines, 1):
            if number > self.header_row and _DASHES.fullmatch(line) and _starts(line) != self.starts:
                raise InputError(
                    f"The ruler in row {number} differs from the first, so the lines are wrapped or there "
                    "are several results. Export one result as CSV."
                )
            if number < self.header_row or not line.strip() or is_client_line(line):
                yield [line.strip()]
            elif self._fits(line := line.expandtabs()):
                yield self._cells(line)
            else:
                raise InputError(
                    f"Row {number} does not fit the columns of the ruler in row {self.header_row + 1}. "
                    "Export the result as CSV."
                )

    def _fits(self, line: str) -> bool:
        return not "".join([line[start - 1 : start] for start in self.starts[1:]]).strip()

    def _cells(self, line: str) -> list[str]:
        edges = zip((0, *self.starts[1:]), (*self.starts[1:], None), strict=True)
        return [line[start:end].strip() for start, end in edges]


@dataclass
class ClientLines:
    """Picks a client's lines out of the rows below the header, and adds up the counts that they state."""

    separator: str
    ruled: bool = False
    counts: list[int] = field(default_factory=list)

    def takes(self, cells: list[str], fits: bool, is_first: bool) -> bool:
        """`fits` says that the row has the header's width, and `is_first` that no data stands above it."""
        if fits and len(cells) > 1 and cells[1][:1].isalnum():
            return False
        line = self.separator.join(cells).strip().rstrip(self.separator)
        if _RULER.fullmatch(line):
            # Further down a plain CSV file, dashes may be values.
            self.ruled |= is_first
            return self.ruled or not fits
        if fits and any(cells[1:]):
            return False
        if count := _COUNT.fullmatch(line):
            self.counts.append(int(count[count.lastindex or 0]))
        return bool(count or _REMARK.fullmatch(line))

    def note(self, rows: int, notes: list[str]) -> None:
        if self.counts and rows not in (sum(self.counts), *self.counts):
            notes.append(
                f"The SQL client's footer counts {sum(self.counts):,} rows, and the file has {rows:,}. "
                "Check that the export is whole."
            )
