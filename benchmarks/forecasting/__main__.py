"""Score fmpp and LightGBM on the same folds, and print them beside the published figures.

    python -m benchmarks.forecasting FOLDER WORK

FOLDER holds NAME.csv.gz with the columns id, time, activity and test_fold. Any other column is a categorical
covariate. `taxi` has EasyTPP's split instead, and `helpdesk_live` and `sepsis_live` are those logs cut at a
date. WORK keeps each result and fitted model, and a later run skips what it finds there. Use a new WORK after
changing fmpp or --paths.
"""

import argparse
from importlib.util import find_spec
from pathlib import Path

from joblib import Parallel, delayed

from benchmarks.forecasting.live import LIVE
from benchmarks.forecasting.published import FOLDS
from benchmarks.forecasting.report import report
from benchmarks.forecasting.runner import logs_in, run
from benchmarks.forecasting.units import MODELS, TAXI, Unit


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.forecasting", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--logs", nargs="+", help="By default, all that FOLDER offers.")
    parser.add_argument("--folds", nargs="+", type=int, choices=FOLDS, default=FOLDS)
    parser.add_argument("--models", nargs="*", choices=MODELS, help="With none, only print the tables.")
    parser.add_argument("--paths", type=int, default=400, help="Prefixes per fold whose path is scored.")
    parser.add_argument("--jobs", type=int, default=1, help="Processes, each with one thread.")
    arguments = parser.parse_args()
    if not (offered := logs_in(arguments.folder)):
        parser.error(
            f"{arguments.folder} has no NAME.csv.gz with the columns id, time, activity and test_fold"
        )
    arguments.logs = list(dict.fromkeys(arguments.logs or offered))
    arguments.models = MODELS if arguments.models is None else arguments.models
    if unknown := [log for log in arguments.logs if log not in offered]:
        parser.error(f"there is no log called {unknown[0]}; choose from {', '.join(offered)}")
    if arguments.paths < 2 or arguments.jobs < 1:
        parser.error("--paths must be 2 or more, and --jobs 1 or more")
    if "trees" in arguments.models and not find_spec("lightgbm"):
        parser.error("the trees need lightgbm: install it, or give --models fmpp")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    arguments.work.mkdir(parents=True, exist_ok=True)
    units = dict.fromkeys(
        Unit(arguments.work, log, None if log == TAXI or log in LIVE else fold, model)
        for fold in arguments.folds
        for log in arguments.logs
        for model in arguments.models
    )
    Parallel(arguments.jobs, batch_size=1)(
        delayed(run)(unit, arguments.folder, arguments.paths) for unit in units
    )
    print(report(arguments.work, arguments.logs, arguments.folds))


if __name__ == "__main__":
    main()
