"""Checks on the columns that describe events and sequences: covariates, the profile and the group."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fmpp_core.errors import InputError, require_known
from fmpp_core.events.profile import as_names
from fmpp_core.events.timeline import Timeline
from fmpp_core.parsing.cells import ParseOptions, column_of, is_same_column
from fmpp_core.parsing.labels import UNKNOWN, Labels, read_labels


def covariate_columns(covariates: Mapping[str, Sequence[str]]) -> dict[str, Any]:
    for kind in covariates:
        require_known("kind of covariate", kind, ("text", "categorical", "numeric"))
    return {kind: as_names(names) for kind, names in covariates.items()}


def guard_against_leak(
    frame: pd.DataFrame,
    stay: str,
    covariates: Mapping[str, list[str]],
    others: list[str],
    options: ParseOptions,
) -> None:
    """The column `stay` says how long stays last, which is a target. `others` are markers and the profile."""
    cause = f"{stay!r} gives away how long a stay lasts"
    if any(is_same_column(frame, stay, name) for names in covariates.values() for name in names):
        raise InputError(f"{cause}, so it cannot be a covariate.")
    if any(is_same_column(frame, stay, name) for name in others):
        options.notes.append(f"{cause}. As a marker or in the profile, it flatters the scores of duration.")


def read_groups(frame: pd.DataFrame, group: str, line: Timeline, ids: Sequence[str]) -> Labels:
    """Each sequence's one value of the column `group`. `frame` has the events in order."""
    cells, codes = read_labels(column_of(frame, group), str(group)), np.full(len(ids), UNKNOWN)
    np.maximum.at(codes, line.sequence, cells.codes)
    if (differs := (cells.codes != UNKNOWN) & (cells.codes != codes[line.sequence])).any():
        raise InputError(
            f"The sequence {ids[line.sequence[differs.argmax()]]!r} has several values of {group!r}. `group` "
            "must name a column that is the same throughout a sequence."
        )
    return replace(cells, codes=codes)
