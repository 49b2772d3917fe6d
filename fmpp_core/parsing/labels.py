"""Columns of text labels, held as integer codes."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fmpp_core.arrays import Ints
from fmpp_core.parsing.spelling import as_text, spelling_key, tidy

UNKNOWN = -1


@dataclass(frozen=True, eq=False)
class Labels:
    """One label per row: `values[codes[row]]`, or none where the code is `UNKNOWN`."""

    name: str
    values: tuple[str, ...]
    codes: Ints

    def take(self, rows: Ints) -> "Labels":
        """These rows, with the values that they no longer use dropped."""
        codes = self.codes[rows]
        used = np.unique(codes[codes != UNKNOWN])
        renumbered = np.full(len(self.values) + 1, UNKNOWN, dtype=np.int32)
        renumbered[used] = np.arange(len(used))
        return Labels(self.name, tuple(self.values[code] for code in used), renumbered[codes])

    def counts(self, rows: Ints | slice = slice(None)) -> Ints:
        """How many of `rows` have each value."""
        return np.bincount(self.codes[rows] + 1, minlength=len(self.values) + 1)[1:]

    def as_text(self) -> np.ndarray:
        """The label of each row, empty where it is unknown."""
        return np.array([*self.values, ""], dtype=object)[self.codes]


def exact_positions(values: Sequence[str], among: Sequence[str]) -> Ints:
    """Where each of `values` stands in `among`, or `UNKNOWN`.

    One more `UNKNOWN` ends the result, so that indexing it with codes keeps unknown codes unknown.
    """
    place = {value: index for index, value in enumerate(among)}
    return np.array([*(place.get(value, UNKNOWN) for value in values), UNKNOWN], dtype=np.int32)


def positions(values: Sequence[str], among: Sequence[str]) -> Ints:
    """Like `exact_positions`, but a value that `among` spells in just one other way is found too.

    Spellings that either side keeps apart stay apart.
    """
    found = exact_positions(values, among)
    missing = np.flatnonzero(found[:-1] == UNKNOWN)
    # Folding is slow, and finds nothing once every one of `among` has its exact match.
    if len(missing) and len(values) - len(missing) < len(among):
        own, theirs = [spelling_key(value) for value in values], [spelling_key(value) for value in among]
        counts = Counter(own + theirs)
        place = {key: index for index, key in enumerate(theirs) if counts[key] == 2}
        found[missing] = [place.get(own[index], UNKNOWN) for index in missing]
    return found


def read_labels(column: pd.Series, name: str) -> Labels:
    """A column of any type as trimmed text. Empty cells are unknown."""
    codes, distinct = pd.factorize(column)
    return _labelled(name, [*map(as_text, distinct.tolist()), ""], codes)


def filled(labels: Labels, fill: str) -> Labels:
    """`labels` with `fill` in place of the unknown."""
    if not fill or UNKNOWN not in labels.codes:
        return labels
    return _labelled(labels.name, [*labels.values, fill], labels.codes)


def merged(labels: Labels, notes: list[str]) -> Labels:
    """`labels` with each value in its commonest spelling. Ties go by code point, never by the rows' order."""
    keys = [spelling_key(value) for value in labels.values]
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for key, value, count in zip(keys, labels.values, labels.counts().tolist(), strict=True):
        spellings[key][tidy(value)] += count
    best = {key: min((-count, text) for text, count in found.items())[1] for key, found in spellings.items()}
    sizes = Counter(keys)
    changes = [
        f"{value[:40]!r} as {best[key][:40]!r}"
        for key, value in zip(keys, labels.values, strict=True)
        if sizes[key] > 1 and value != best[key]
    ]
    if changes:
        notes.append(
            f"Spellings of {labels.name!r} merged: {len(changes):,}, like {', '.join(changes[:3])}. "
            "Set `merge_spellings = false` to keep them apart."
        )
    return _labelled(labels.name, [*(best[key] for key in keys), ""], labels.codes)


def _labelled(name: str, texts: list[str], codes: Ints) -> Labels:
    """The labels `texts[codes]`, so the last text stands for the unknown code."""
    # Sorted, so that the order of rows changes nothing; shorter first, so that 9 comes before 10.
    values = tuple(sorted(set(texts) - {""}, key=lambda text: (len(text), text)))
    return Labels(name, values, exact_positions(texts, values)[:-1][codes])
