"""What a report is made of. A table is defined once, for the page and for its CSV file."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from fmpp_core.evaluation.intervals import Interval
from fmpp_pipeline.report.plots import data_uri

NOT_DIFFERENT, NO_VERDICT = "not clearly different", "no verdict"
# Each kind of number: what it is multiplied by, its format, and which sign of a difference is good.
_KINDS = {
    "percent": (100, ".1f", 0),
    "points": (100, "+z.1f", 1),
    "loss": (1, ".3f", 0),
    "loss change": (1, "+z.3f", -1),
    "amount": (1, ".3g", 0),
    "amount change": (1, "+.3g", -1),
    "count": (1, ",.0f", 0),
    "weight": (1, "+.2f", 0),
}


@dataclass(frozen=True)
class Number:
    value: float | Interval
    kind: str

    @property
    def figures(self) -> list[float]:
        """The value, and then the ends of its interval if it has one."""
        value = self.value
        raw = [value.mean, value.low, value.high] if isinstance(value, Interval) else [value]
        return [each * _KINDS[self.kind][0] for each in raw]

    @property
    def shown(self) -> str:
        return self._text(self.figures[0])

    @property
    def spread(self) -> str:
        return " to ".join(map(self._text, self.figures[1:])) if all(map(math.isfinite, self.figures)) else ""

    @property
    def judgement(self) -> str:
        """Whether a paired difference is "better" or "worse": beyond noise, and large enough to show."""
        if not self.shown.strip("+-0."):
            return ""
        good = [each * _KINDS[self.kind][2] for each in self.figures[1:]]
        return "" if not good else "better" if min(good) > 0 else "worse" if max(good) < 0 else ""

    @property
    def verdict(self) -> str:
        """The judgement in words. A difference without an interval has none."""
        return (self.judgement or NOT_DIFFERENT) if self.spread else NO_VERDICT

    def _text(self, value: float) -> str:
        form = _KINDS[self.kind][1]
        if form.endswith("3g") and 999.5 <= abs(value) < 1e12:
            form = form.replace(".3g", ",.0f")
        return format(value, form) if math.isfinite(value) else "n/a"


Row = Sequence[str | Number]


@dataclass(frozen=True)
class Table:
    """`name` is its CSV file's. `styles` marks rows by first cell. A `folded` table opens on a click."""

    name: str
    headings: Sequence[str]
    rows: Sequence[Row]
    styles: Mapping[str, str] = field(default_factory=dict)
    folded: str = ""

    def is_numeric(self, column: int) -> bool:
        return any(isinstance(row[column], Number) for row in self.rows)

    def to_frame(self) -> pd.DataFrame:
        """An interval's ends get columns of their own."""
        columns = []
        for place, heading in enumerate(self.headings):
            cells = [cell.figures if isinstance(cell := row[place], Number) else [cell] for row in self.rows]
            names = [heading, f"{heading} (low)", f"{heading} (high)"][: max(map(len, cells), default=1)]
            columns.append(pd.DataFrame(cells, columns=names))
        return pd.concat(columns, axis=1)


@dataclass(frozen=True)
class Text:
    """Where it `is_literal`, as a user's text is, backticks are shown as they are."""

    words: str
    style: str = ""
    is_literal: bool = False

    @property
    def pieces(self) -> list[str]:
        """Plain text and the names between backticks, by turns."""
        return [self.words] if self.is_literal else re.split(r"`([^`]+)`", self.words)


@dataclass(frozen=True)
class Plot:
    svg: bytes
    description: str

    @property
    def uri(self) -> str:
        return data_uri(self.svg, "svg+xml")


Part = Text | Table | Plot


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]
