"""What the commands show. Results go to standard output, and all else to standard error."""

import math
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

from fmpp_core.parsing.spelling import printable

if TYPE_CHECKING:
    import pandas as pd

    from fmpp_pipeline.orchestration.run import ForecastResult, RunResult

_MAX_WARNINGS = 5


def _console(stderr: bool = False) -> Console:
    # Users' text is never markup. A pipe has no width, so nothing is wrapped or cut for one.
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 10_000
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def say(message: str) -> None:
    sys.stderr.write(f"{printable(message)}\n")


def print_csv(frame: "pd.DataFrame", digits: int) -> None:
    sys.stdout.flush()
    frame.to_csv(
        sys.stdout.buffer, index=False, float_format=f"%.{digits}g", lineterminator="\n", encoding="utf-8"
    )


def print_facts(facts: Sequence[tuple[str, str]]) -> None:
    width = max(len(subject) for subject, _ in facts)
    sys.stdout.writelines(printable(f"{subject:<{width}}  {found}\n") for subject, found in facts)


def print_outcome(outcome: "RunResult") -> None:
    report, challenger, champion = outcome.report, outcome.challenger, outcome.champion
    names = list(report.metrics[report.champion].accuracy)
    table = Table("accuracy, %", box=None, pad_edge=False)
    for heading in (*names, "log-loss", "seconds"):
        table.add_column(printable(heading), justify="right", overflow="fold")
    for model, metrics in report.metrics.items():
        rates = ["n/a" if math.isnan(rate) else f"{100 * rate:.1f}" for rate in metrics.accuracy.values()]
        figures = [*rates, f"{metrics.log_loss[names[-1]]:.3f}", f"{report.costs[model]['seconds']:.1f}"]
        best = model == report.champion
        table.add_row(f"{model} *" if best else model, *figures, style="bold" if best else None)
    _console().print(table)
    current = f"Champion (*): {report.champion}"
    if champion.version != challenger.version:
        current = f"Champion: version {champion.version} ({champion.model}). `fmpp promote` changes it."
    decision = f"Version {challenger.version} was {challenger.decision}. {challenger.comparison.reason}"
    sys.stdout.write(printable(f"\n{report.verdict}\n{decision}\n{current}\nReport: {report.path}\n"))
    _print_places(outcome.forecasts)


def print_forecasts(forecasts: "ForecastResult") -> None:
    sys.stdout.write(f"Running sequences: {forecasts.running:,}, forecast by version {forecasts.version}.\n")
    _print_places(forecasts)


def _print_places(forecasts: "ForecastResult") -> None:
    output = "" if forecasts.output is None else f"Worklist: {forecasts.output}\n"
    sys.stdout.write(printable(f"{output}Forecasts: {forecasts.page}\n"))


class ProgressBars:
    """One bar for the assets and one for the current asset's folds. Without a terminal, a line per asset."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._assets = progress.add_task("assets", total=None)
        self._folds = progress.add_task("starting", total=None)
        self._done = self._total = 0

    def expect(self, assets: int) -> None:
        self._total = assets
        self._progress.update(self._assets, total=assets)

    def stored(self, asset: str) -> None:
        self._done += 1
        self._progress.update(self._assets, completed=self._done)
        if not self._progress.console.is_terminal:
            say(f"[{self._done}/{self._total}] {asset}")

    def folds(self, label: str, done: int, total: int) -> None:
        if done == 0:
            self._progress.reset(self._folds, description=label, total=total)
        self._progress.update(self._folds, completed=done)

    def still_working(self, message: str) -> None:
        say(message)


@contextmanager
def progress_bars() -> Iterator[ProgressBars]:
    console, label = _console(stderr=True), TextColumn("{task.description:<32}", markup=False)
    columns = (label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as progress:
        yield ProgressBars(progress)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Warnings as one line each, without repeats or source lines."""
    seen: set[str] = set()

    def show(message: Warning | str, *place: Any, **more: Any) -> None:
        if str(message) not in seen and len(seen) < _MAX_WARNINGS:
            say(f"Warning: {message}")
        seen.add(str(message))

    with warnings.catch_warnings():
        warnings.showwarning = show
        # These are meant for library authors, and a user can do nothing about them.
        for kind in (DeprecationWarning, FutureWarning):
            warnings.simplefilter("ignore", kind)
        yield
    if len(seen) > _MAX_WARNINGS:
        say(f"Warning: {len(seen) - _MAX_WARNINGS} more warnings are not shown.")
