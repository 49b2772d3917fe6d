"""Which logs a folder offers, and the scoring of one unit."""

import sys
import warnings
from functools import partial
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.forecasting.live import LIVE, LiveLog
from benchmarks.forecasting.logs import SUFFIX, has_folds, read_fold, read_taxi
from benchmarks.forecasting.units import TAXI, Result, Unit

# Imported on demand, so that fmpp can be scored without LightGBM.
_MODULES = {"fmpp": "benchmarks.forecasting.ours", "trees": "benchmarks.forecasting.trees"}
# Held-out cases always have some unseen values, and some long waits.
_EXPECTED_WARNINGS = "Some forecasts have less to go on|Training watched enough"


def logs_in(folder: Path) -> list[str]:
    """The logs with folds, smallest first, and then those with a single split."""
    paths = sorted(folder.glob(f"*{SUFFIX}"), key=lambda path: path.stat().st_size)
    files = {path.name.removesuffix(SUFFIX): path for path in paths}
    return [
        *(name for name, path in files.items() if has_folds(path)),
        *(name for name, setup in LIVE.items() if setup.file in files),
        *([TAXI] if TAXI in files else []),
    ]


def run(unit: Unit, folder: Path, n_paths: int) -> None:
    if unit.complete(partial(_score, folder=folder, n_paths=n_paths)):
        print(f"Scored {unit.name}", file=sys.stderr, flush=True)


def _score(unit: Unit, folder: Path, n_paths: int) -> Result:
    model, setup = import_module(_MODULES[unit.model]), LIVE.get(unit.log)
    path = folder / f"{setup.file if setup else unit.log}{SUFFIX}"
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", _EXPECTED_WARNINGS)
        if setup:
            return model.score_live(unit, LiveLog.read(path, setup))
        if unit.fold is None:
            return model.score_taxi(unit, *read_taxi(path))
        return model.score_fold(unit, *read_fold(path, unit.fold), n_paths)
