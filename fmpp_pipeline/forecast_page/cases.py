"""What the page holds on single cases: the worklist's columns, and details for its first rows."""

from typing import Any

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats
from fmpp_core.prediction.completions import finished_by
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.reasons import reasons
from fmpp_core.prediction.tables import top_values
from fmpp_core.prediction.worklist import Worklist
from fmpp_core.task.suffixes import TIME_TO_END, TIME_TO_NEXT
from fmpp_pipeline.forecast_page.periods import wall_seconds

MAX_ROWS, MAX_DETAILS, MAX_HISTORY = 100_000, 500, 50
_CURVE_POINTS, _TOP, _CANDIDATES = 41, 3, 10


def columns_of(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Text comes as codes into its distinct `labels`, and dates as `wall_seconds`."""
    found: list[dict[str, Any]] = []
    for name, column in table.iloc[:MAX_ROWS].items():
        if pd.api.types.is_datetime64_any_dtype(column):
            found.append({"name": name, "kind": "date", "values": _listed(wall_seconds(column), int)})
        elif pd.api.types.is_numeric_dtype(column):
            numbers = column.to_numpy(dtype=float, na_value=np.nan)
            is_share = name == "deadline_risk" or name.startswith(("risk_", "probability_"))
            # The log's own instants, such as a year and its fraction, need every digit.
            rounded = (
                numbers.round(4) if is_share else numbers if name == "forecast_at" else _rounded(numbers)
            )
            found.append({"name": name, "kind": "number", "values": _listed(rounded)})
        else:
            codes, labels = pd.factorize(column.astype(object).fillna(""))
            found.append(
                {"name": name, "kind": "text", "values": codes.tolist(), "labels": [*map(str, labels)]}
            )
    return found


def details_of(
    context: ForecastContext, worklist: Worklist, deadline: float | None, groups: np.ndarray | None
) -> dict[int, dict[str, Any]]:
    """By the row of the worklist. The cases past their deadline leave room for those that still have time."""
    rows = np.arange(min(len(worklist.rows), MAX_ROWS))
    if groups is not None:
        rows = np.concatenate([rows[groups != "past"][: MAX_DETAILS // 2], rows])
    rows = pd.unique(rows)[:MAX_DETAILS]
    own, table = context.take(worklist.rows[rows]), worklist.table.iloc[rows]
    details = {
        id: {**history, "next": [[] for _ in own.log.markers], "reasons": []}
        for id, history in zip(own.log.ids, _histories(own), strict=True)
    }
    places = {marker.name: place for place, marker in enumerate(own.log.markers)}
    for id, marker, _, value, probability in top_values(own, _TOP).to_numpy().tolist():
        if marker in places:
            details[id]["next"][places[marker]].append([value, round(probability, 4)])
    if "reason" in table:
        found = reasons(own, _CANDIDATES)
        is_listed = [
            each in (TIME_TO_END, TIME_TO_NEXT) or f"risk_{each}" in table for each in found["target"]
        ]
        for id, target, reason, contribution in _strongest(found.loc[is_listed]).to_numpy().tolist():
            details[id]["reasons"].append([target, reason, float(f"{contribution:.4g}")])
    if "until_end" in table:
        for each, curve in zip(details.values(), _curves(own, table, deadline), strict=True):
            each["curve"] = curve
    return dict(zip(rows.tolist(), details.values(), strict=True))


def _strongest(found: pd.DataFrame) -> pd.DataFrame:
    """The strongest for each target, with room for both directions: the worklist's reason may be either."""
    keys = [found["id"], found["target"]]
    is_first_of_sign = found.groupby([*keys, found["contribution"] > 0]).cumcount() == 0
    rank = found[~is_first_of_sign].groupby(keys).cumcount().reindex(found.index, fill_value=-1)
    return found[rank < _TOP - is_first_of_sign.groupby(keys).transform("sum")]


def _histories(context: ForecastContext) -> list[dict[str, Any]]:
    """Each case's latest events, as their time, how long ago that was, the gap before, and their values."""
    log = context.log
    if log.clock is not None and log.clock.dated:
        times = wall_seconds(log.clock.local(log.instants, log.unit))
    else:
        times = _rounded(log.time * context.to_unit)
    ago = _rounded(context.ages[log.sequence] * context.to_unit - log.time * context.to_unit)
    gaps = _rounded(np.maximum(np.diff(log.time, prepend=0), 0) * context.to_unit)
    values = [each.as_text() for each in log.markers]
    found = []
    for first, stop in zip(log.offsets[:-1].tolist(), log.offsets[1:].tolist(), strict=True):
        shown = slice(max(first, stop - MAX_HISTORY), stop)
        events = zip(*(each[shown].tolist() for each in (times, ago, gaps, *values)), strict=True)
        found.append({"history": list(events), "earlier": shown.start - first})
    return found


def _curves(context: ForecastContext, table: pd.DataFrame, deadline: float | None) -> list[dict[str, Any]]:
    """Each reaches past the case's likely end, and has a point at its deadline if that is near enough."""
    left = (np.nan if deadline is None else deadline) - context.ages * context.to_unit
    reach = np.nan_to_num(table["until_end_high"].to_numpy(dtype=float), posinf=0)
    reach = np.where(reach > 0, reach, reach.max() or 1.0)
    reach = 1.2 * np.where(left < 20 * reach, np.fmax(reach, left), reach)
    horizons = reach[:, None] * np.linspace(0, 1, _CURVE_POINTS) ** 1.5
    horizons = np.sort(np.column_stack([horizons, np.where((left > 0) & (left < reach), left, 0)]))
    shares = finished_by(context, horizons).round(4)
    return [
        {"after": after, "finished": finished, "deadline": limit}
        for after, finished, limit in zip(
            _rounded(horizons).tolist(), shares.tolist(), _listed(_rounded(left)), strict=True
        )
    ]


def _rounded(numbers: Floats) -> Floats:
    """To five significant digits, or to whole numbers."""
    size = np.abs(np.where(np.isfinite(numbers) & (numbers != 0), numbers, 1))
    scale = 10.0 ** np.clip(4 - np.floor(np.log10(size)), 0, 15)
    rounded: Floats = np.round(numbers * scale) / scale
    return rounded


def _listed(numbers: Floats, kind: type = float) -> list[Any]:
    """JSON has no NaN: what is unknown is null."""
    is_known = np.isfinite(numbers)
    cells = np.where(is_known, numbers, 0).astype(kind).astype(object)
    cells[~is_known] = None
    return list(cells)
