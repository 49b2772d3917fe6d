"""The forecasts that a project has issued, kept in the home, and their scores against later data."""

import shutil
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd

from fmpp_core import storage
from fmpp_core.errors import InputError
from fmpp_core.evaluation import verification
from fmpp_core.evaluation.issued import IssuedForecast
from fmpp_core.evaluation.suffix_scores import ERROR
from fmpp_core.events.log import EventLog
from fmpp_core.parsing.units import SECONDS
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.tracking.names import snake_case, target_names

FORECAST_FORMAT = storage.StorageFormat("forecast", version=1)
SCORES_FORMAT = storage.StorageFormat("scores", version=1)
COLUMNS = (
    *("forecast_at", "version", *verification.COLUMNS, "held_out", "unit", "is_censored"),
    *("forecast", "export", "scored_export"),
)
# A forecast is scored again once it has been watched for this much longer, which bounds a night's work.
_GROWTH = 1.05


@dataclass(frozen=True, eq=False)
class KeptForecast:
    """`held_out` has the champion's scores by their names in MLflow. `moment` is as a user would write it."""

    issued: IssuedForecast
    version: int
    held_out: dict[str, float]
    moment: str


class ForecastArchive:
    """A forecast's folder is called `<when it was kept>_<its champion's run>_<its export>`."""

    def __init__(self, home: Home, slug: str) -> None:
        self._root, self._scores = home.project(slug) / "forecasts", home.project(slug) / "forecast_scores"

    def keep(
        self, issued: IssuedForecast, log: EventLog, version: int, run_id: str, held_out: Mapping[str, float]
    ) -> str:
        """It replaces one from the same export. Returns the reason if it is not kept."""
        export, champion = _export_of(log), run_id[:8] or str(version)
        earlier = {folder: folder.name.split("_")[1:] for folder in self.folders()}
        if any(own == champion and int(other) > export for own, other in earlier.values()):
            return "This champion has seen a later export, so this forecast is not kept for scoring."
        folder = self._root / f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}_{champion}_{export}"
        kept = KeptForecast(issued, version, dict(held_out), _moment_of(log))
        storage.save(kept, folder, FORECAST_FORMAT, owned=True)
        for replaced in (each for each, (_, other) in earlier.items() if int(other) == export):
            shutil.rmtree(replaced, ignore_errors=True)
        return ""

    def prune(self, keep: int | None) -> None:
        """The scores of the forecasts that are removed stay as they are."""
        for folder in [*(self.folders()[:-keep] if keep else ()), *self._root.glob(".*")]:
            shutil.rmtree(folder, ignore_errors=True)

    def folders(self) -> list[Path]:
        """Oldest first."""
        return sorted(each for each in self._root.glob("[0-9]*_*_*") if _is_own_name(each.name))

    def scores(self) -> pd.DataFrame:
        """The `COLUMNS`, oldest forecast first."""
        try:
            return storage.load(pd.DataFrame, self._scores, SCORES_FORMAT)
        except InputError as error:
            if self._scores.exists():
                warnings.warn(f"{error} The kept forecasts are scored anew.", stacklevel=2)
            return pd.DataFrame(columns=list(COLUMNS))

    def score(self, before: pd.DataFrame, log: EventLog) -> pd.DataFrame:
        """Bring the stored `scores` up to date with a later export. What it cannot show stays as it was."""
        now = _export_of(log)
        tables = dict(list(before.groupby("export", sort=False)))
        for folder in self.folders():
            export = int(folder.name.split("_")[2])
            watched = tables[export]["scored_export"].iloc[0] - export if export in tables else 0
            if now - export > _GROWTH * watched and len(found := _scores_of(folder, log)):
                tables[export] = found.assign(forecast=folder.name, export=export, scored_export=now)
        if not tables:
            return before
        table = pd.concat([_in_unit(tables[each], log.unit) for each in sorted(tables)], ignore_index=True)
        if not table.equals(before):
            storage.save(table, self._scores, SCORES_FORMAT, owned=True)
        return table


def metric_name(scores: pd.DataFrame) -> list[str]:
    """Each row's, as MLflow has it for the held-out score."""
    targets = list(dict.fromkeys(scores["target"]))
    names = dict(zip(targets, target_names(targets), strict=True))
    return [f"{names[row.target]}_{snake_case(row.metric)}" for row in scores.itertuples()]


def _scores_of(folder: Path, log: EventLog) -> pd.DataFrame:
    try:
        kept = storage.load(KeptForecast, folder, FORECAST_FORMAT)
    except InputError as error:
        warnings.warn(f"A kept forecast is not scored. {error}", stacklevel=3)
        return pd.DataFrame()
    found = verification.verify(kept.issued, log.in_unit(kept.issued.unit))
    found = found.assign(
        forecast_at=kept.moment,
        version=kept.version,
        held_out=[kept.held_out.get(name, np.nan) for name in metric_name(found)],
        unit=kept.issued.unit,
        is_censored=log.clock is not None and log.clock.observed_until is not None,
    )
    return found[list(COLUMNS[:-3])]


def _in_unit(scores: pd.DataFrame, unit: str) -> pd.DataFrame:
    factors = np.where(scores["metric"] == ERROR, scores["unit"].map(SECONDS) / SECONDS[unit], 1.0)
    names = ("value", "low", "high", "expected", "held_out")
    return scores.assign(unit=unit, **{name: scores[name] * factors for name in names})


def _is_own_name(name: str) -> bool:
    return len(parts := name.split("_")) == 3 and parts[2].removeprefix("-").isdecimal()


def _cutoff(log: EventLog) -> float:
    assert log.clock is not None
    return float(log.instants.max()) if log.clock.observed_until is None else log.clock.observed_until


def _export_of(log: EventLog) -> int:
    """A number that grows from one export to the next: its time in milliseconds, or else its events."""
    return log.n_events if log.clock is None else round(1e3 * _cutoff(log) * SECONDS[log.unit])


def _moment_of(log: EventLog) -> str:
    return f"{log.n_events:,} events" if log.clock is None else log.clock.shown(_cutoff(log), log.unit)
