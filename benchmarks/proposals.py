"""The unedited proposal of `fmpp init` against our best project file, on the next activity.

    python -m benchmarks.proposals DATA [LOG ...] [--cases N]

DATA is the folder of real logs, with `projects` and `benchmark` beside it. A log of `benchmark` has no
project file: its best one has the activity as the marker and the other columns as categorical covariates.
Side tables are left out: `init` is given one file, and those of `icu` hold codes assigned at discharge.

`init` sees the whole file. Each project then fits `rich` on the same four fifths of the cases, and forecasts
every later activity of the rest. The end of a case is no answer, since the projects define it differently.
The status is 1 if a proposal uses a column that leaks, or is over a point behind.
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.live_logs import END
from fmpp_core import EventLog, FactorialPointProcess
from fmpp_pipeline.config.documents import validated
from fmpp_pipeline.config.project import Project, load_project
from fmpp_pipeline.init.document import write_document
from fmpp_pipeline.init.propose import propose
from fmpp_pipeline.readers.events import read_log

SPLITS = {"test_fold", "part"}
LEAKS = SPLITS | {"Variant", "Variant index", "case:variant", "case:variant-index"}
MAX_GAP = 1.0
XES_NAMES = {"id": "case:concept:name", "time": "time:timestamp"}
CASES_AT_ONCE = 200


@dataclass(frozen=True)
class Comparison:
    """Accuracies are in percent. `seconds` is the CPU time of the proposal's fit."""

    examples: int
    proposed: float
    best: float
    seconds: float
    leaks: list[str]

    @property
    def passes(self) -> bool:
        return not self.leaks and self.proposed >= self.best - MAX_GAP


def best_projects(data: Path) -> Iterator[tuple[str, Project]]:
    for file in sorted((data.parent / "projects").glob("*.toml")):
        project = load_project(file)
        project = project.model_copy(update={"profile": project.profile.model_copy(update={"tables": []})})
        yield file.stem, project
        assert project.events.path is not None
        for xes in project.events.path.parent.glob("*.xes.gz"):
            second = "org:group" if "org:group" in project.events.markers else "org:resource"
            roles = {"path": xes, "markers": ["concept:name", second], **XES_NAMES}
            events = project.events.model_copy(update=roles)
            yield f"{file.stem}.xes", project.model_copy(update={"events": events})
    for file in sorted((data.parent / "benchmark").glob("*.csv.gz")):
        yield f"benchmark/{file.name.split('.')[0]}", with_all_covariates(file)


def with_all_covariates(file: Path) -> Project:
    """The file's first three columns are the id, the time and the activity."""
    id, when, activity, *others = pd.read_csv(file, nrows=0).columns
    tables = {
        "name": "best",
        "events": {
            "path": str(file.resolve()),
            "id": id,
            "time": when,
            "markers": [activity],
            "closed": True,
        },
        "covariates": {"categorical": [name for name in others if name not in SPLITS]},
    }
    return validated(Project, tables, Path(), str(file))


def proposed_project(file: Path) -> Project:
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder, "proposed.toml")
        saved.write_text(write_document(propose(file, None, {}, None, None), file.as_posix()), "utf-8")
        return load_project(saved)


def forecasts(model: FactorialPointProcess, log: EventLog, activity: str, no_answers: list[str]) -> pd.Series:
    """The likeliest activity after each event that has a successor."""
    events = np.flatnonzero(~log.is_last)
    lengths = events - log.offsets[log.sequence[events]] + 1
    copies = log.take(log.sequence[events])
    place = np.arange(copies.n_events) - copies.offsets[copies.sequence]
    prefixes = replace(
        copies.keep(np.flatnonzero(place < lengths[copies.sequence])),
        ids=tuple(map(str, events)),
        closed=True,
        clock=copies.clock and replace(copies.clock, observed_until=None),
    )
    with warnings.catch_warnings(action="ignore"):
        table = model.predict(prefixes, len(no_answers) + 1)
    table = table[(table["marker"] == activity) & ~table["value"].isin(no_answers)]
    return table.groupby("id")["value"].first().reindex(prefixes.ids).set_axis(events)


def hits(project: Project, log: EventLog, cases: pd.Index, activity: str) -> tuple[np.ndarray, float]:
    """Whether each held-out forecast is right, and the CPU seconds of the fit."""
    chosen, held_out = pd.Index(log.ids).get_indexer(cases), len(cases) // 5
    started = time.process_time()
    model = FactorialPointProcess("rich", bins=project.duration.bins or None, n_jobs=1)
    model.fit(log.take(chosen[held_out:]))
    seconds = time.process_time() - started
    no_answers, found = [END, *project.events.fill.values()], []
    for start in range(0, held_out, CASES_AT_ONCE):
        test = log.take(chosen[start : min(start + CASES_AT_ONCE, held_out)])
        forecast = forecasts(model, test, activity, no_answers)
        truth = next(each for each in test.markers if each.name == activity).as_text()[forecast.index + 1]
        found.append((forecast.to_numpy(dtype=object) == truth)[~np.isin(truth, ["", *no_answers])])
    return np.concatenate(found), seconds


def compare(best: Project, max_cases: int | None) -> Comparison:
    assert best.events.path is not None
    proposal, activity = proposed_project(best.events.path), best.events.markers[0]
    if proposal.events.id != best.events.id or proposal.events.markers[0] != activity:
        raise ValueError(
            f"`init` proposed the id {proposal.events.id} and markers {proposal.events.markers}."
        )
    log = read_log(best)
    cases = pd.Index(np.random.default_rng(0).permutation(log.ids)[:max_cases])
    theirs, _ = hits(best, log, cases, activity)
    own, seconds = hits(proposal, read_log(proposal), cases, activity)
    if len(own) != len(theirs):
        raise ValueError(f"The proposal has {len(own):,} examples, and the best project {len(theirs):,}.")
    used = {*proposal.events.markers, *proposal.profile.names, *proposal.covariates.names}
    return Comparison(len(own), 100 * own.mean(), 100 * theirs.mean(), seconds, sorted(used & LEAKS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("logs", nargs="*", help="Like sepsis or benchmark/nasa. Default: all.")
    parser.add_argument("--cases", type=int, metavar="N", help="Use at most this many cases of each log.")
    arguments = parser.parse_intermixed_args()
    projects = dict(best_projects(arguments.data.resolve()))
    if not projects or set(arguments.logs) - projects.keys():
        parser.error(
            f"Choose among the logs beside {arguments.data}: {', '.join(projects) or 'there are none'}."
        )
    print("| log | examples | proposal | best | difference | CPU s | leaks |\n|---|--:|--:|--:|--:|--:|---|")
    failed = False
    for name in arguments.logs or projects:
        found = compare(projects[name], arguments.cases)
        failed |= not found.passes
        leaks = ", ".join(found.leaks) or "none"
        print(
            f"| {name} | {found.examples:,} | {found.proposed:.1f} | {found.best:.1f} | "
            f"{found.proposed - found.best:+.1f} | {found.seconds:.1f} | {leaks} |",
            flush=True,
        )
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
