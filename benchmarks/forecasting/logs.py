"""Reading a log, and what really followed each of its events.

A table of events has the columns id, time and activity, and then the covariates as text. Each case's rows
are together and in order, and the index counts them from 0.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.live_logs import END

SUFFIX = ".csv.gz"
ROLES = ("id", "time", "activity")
FOLD = "test_fold"
DAY = pd.Timedelta(days=1)


def has_folds(path: Path) -> bool:
    return {*ROLES, FOLD} <= set(pd.read_csv(path, nrows=0).columns)


def read_events(path: Path) -> pd.DataFrame:
    """With the column `FOLD`, which must be dropped before a model sees it."""
    events = _read_text(path)
    times = pd.to_datetime(events["time"], utc=True, format="ISO8601").dt.tz_localize(None)
    return _in_order(events.assign(time=times))


def read_fold(path: Path, fold: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The training cases and the test cases."""
    events = read_events(path)
    held_out = events.pop(FOLD).astype(int) == fold
    if held_out.all() or not held_out.any():
        raise ValueError(f"Fold {fold} of {path} must hold out some cases, but not all.")
    return rows_of(events, ~held_out), rows_of(events, held_out)


def read_taxi(path: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """EasyTPP's parts `train` and `test`. Neither model sees `dev`. Times are numbers."""
    events = _in_order(_read_text(path).rename(columns={"type": "activity"}).astype({"time": float}))
    part = events.pop("part")
    return rows_of(events, part == "train"), rows_of(events, part == "test")


def rows_of(table: pd.DataFrame, chosen: pd.Series) -> pd.DataFrame:
    return table[chosen].reset_index(drop=True)


def covariates_of(events: pd.DataFrame) -> list[str]:
    return [name for name in events.columns if name not in ROLES]


def is_dated(events: pd.DataFrame) -> bool:
    return pd.api.types.is_datetime64_any_dtype(events["time"])


def elapsed(events: pd.DataFrame) -> pd.Series:
    """The time since the case's first event: in days, if the log has dates."""
    since = events["time"] - events.groupby("id")["time"].transform("first")
    return since / DAY if is_dated(events) else since


def truths(events: pd.DataFrame) -> pd.DataFrame:
    """For each event: `next_activity`, `next_time`, `remaining_time` and `is_last`."""
    time = elapsed(events)
    return pd.DataFrame(
        {
            "next_activity": events.groupby("id")["activity"].shift(-1).fillna(END),
            "next_time": (time.groupby(events["id"]).shift(-1) - time).fillna(0.0),
            "remaining_time": time.groupby(events["id"]).transform("last") - time,
            "is_last": ~events["id"].duplicated(keep="last"),
        }
    )


def true_paths(events: pd.DataFrame, rows: np.ndarray) -> list[list[str]]:
    """The activities after each of these events."""
    later, activities = events.groupby("id").cumcount(ascending=False).to_numpy(), events["activity"].tolist()
    return [activities[row + 1 : row + 1 + later[row]] for row in rows]


def _read_text(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def _in_order(events: pd.DataFrame) -> pd.DataFrame:
    """Events at equal times keep the file's order."""
    order = np.lexsort((events["time"].to_numpy(), pd.factorize(events["id"])[0]))
    return events.iloc[order].reset_index(drop=True)
