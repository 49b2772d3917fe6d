"""Commands that forecast with the champion, and score it."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fmpp_core.errors import InputError
from fmpp_pipeline.cli import terminal
from fmpp_pipeline.cli.commands.options import EventsFile, HomeFolder, ProjectFile, chosen_project
from fmpp_pipeline.cli.imports import FORECASTS, import_quickly
from fmpp_pipeline.config.home import DEFAULT_HOME, Home

if TYPE_CHECKING:
    import pandas as pd

    from fmpp_core import EventLog
    from fmpp_core.predictor import Predictor
    from fmpp_pipeline.config.project import Project
    from fmpp_pipeline.tracking.champion import LoadedChampion

At = Annotated[
    str | None, typer.Option("--at", metavar="TIME", help="Forecast as of this time, ignoring later events.")
]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output", help="Write a file: .parquet, .xlsx, or else CSV that is safe in a spreadsheet."
    ),
]


def predict(
    project: ProjectFile = None,
    events: EventsFile = None,
    home: HomeFolder = DEFAULT_HOME,
    top: Annotated[int, typer.Option("--top", min=1, help="How many values, or combinations, to give.")] = 3,
    at: At = None,
    joint: Annotated[
        bool, typer.Option("--joint", help="Give the likeliest combinations of all markers.")
    ] = False,
    coverage: Annotated[
        float | None,
        typer.Option("--coverage", help="Give the fewest values with this much probability, like 0.9."),
    ] = None,
    expected: Annotated[
        bool, typer.Option("--expected-duration", help="Give the current stay's expected length.")
    ] = False,
    time: Annotated[
        str | None,
        typer.Option(
            "--time", metavar="stay|next|end", help="Give the time until the stay's end, next event or end."
        ),
    ] = None,
    quantiles: Annotated[
        list[str] | None,
        typer.Option("--quantiles", metavar="LEVELS", help="The quantiles of --time. Default: 0.1,0.5,0.9."),
    ] = None,
    deadline: Annotated[
        float | None,
        typer.Option(
            "--deadline", help="Give the probability of being unfinished this long after the first event."
        ),
    ] = None,
    outcomes: Annotated[bool, typer.Option("--outcomes", help="Give each outcome's probability.")] = False,
    path: Annotated[bool, typer.Option("--path", help="Give the likeliest rest of each sequence.")] = False,
    seed: Annotated[int | None, typer.Option("--seed", min=0, help="Seeds --path. Default: 0.")] = None,
    worklist: Annotated[
        bool,
        typer.Option("--worklist", help="Give one row per sequence, riskiest first. It takes --deadline."),
    ] = False,
    output: Output = None,
) -> None:
    """Print the champion's forecast for each running sequence, as CSV. By default, of its next event."""
    _require_one_table(
        {
            "--joint": joint,
            "--coverage": coverage is not None,
            "--expected-duration": expected,
            "--time": time is not None,
            "--deadline": deadline is not None and not worklist,
            "--outcomes": outcomes,
            "--path": path,
            "--worklist": worklist,
        }
    )
    if quantiles and time is None:
        raise InputError("--quantiles needs --time. Add --time stay, --time next or --time end.")
    if seed is not None and not path:
        raise InputError("--seed needs --path: no other table of `fmpp predict` is drawn at random.")
    levels = [_levels(quantiles)] if quantiles else []
    loaded = chosen_project(project, events, home)
    champion, log = _champion_and_log(loaded, home)
    model = champion.estimator
    if worklist:
        table = _worklist(loaded, champion, log, deadline, at)
    elif joint:
        table = model.predict_joint(log, top, at=at)
    elif coverage is not None:
        table = model.predict_set(log, coverage, at=at)
    elif expected:
        table = model.predict_duration(log, at=at)
    elif time is not None:
        table = model.predict_time(log, time, *levels, at=at)
    elif deadline is not None:
        table = model.predict_deadline(log, deadline, at=at)
    elif outcomes:
        table = model.predict_outcomes(log, at=at)
        _warn_of_unlearned_outcomes(loaded, model)
    elif path:
        table = model.predict_path(log, seed or 0, at=at)
    else:
        table = model.predict(log, top, at=at)
    _write_table(table, output, loaded)


def explain(
    project: Annotated[Path, typer.Argument(help="The project file.")],
    id: Annotated[str, typer.Argument(help="The sequence whose forecast to explain.")],
    events: EventsFile = None,
    home: HomeFolder = DEFAULT_HOME,
    at: At = None,
    time: Annotated[
        bool, typer.Option("--time", help="Explain what makes it slower or faster than usual.")
    ] = False,
    outcomes: Annotated[
        bool, typer.Option("--outcomes", help="Explain what makes each outcome likelier.")
    ] = False,
    output: Output = None,
) -> None:
    """Print each feature's contribution to one sequence's forecast, as CSV. They add up to each score."""
    from fmpp_pipeline.cli.explanation import summarise

    _require_one_table({"--time": time, "--outcomes": outcomes})
    loaded = chosen_project(project, events, home)
    champion, log = _champion_and_log(loaded, home)
    model = champion.estimator
    about = "time" if time else "outcomes" if outcomes else "markers"
    _write_table(model.explain(log, id, at=at, about=about), output, loaded)
    if outcomes:
        _warn_of_unlearned_outcomes(loaded, model)
    elif not time:
        for line in summarise(model, log, id, at):
            terminal.say(line)


def evaluate(
    project: ProjectFile = None,
    events: EventsFile = None,
    home: HomeFolder = DEFAULT_HOME,
    deadline: Annotated[
        float | None,
        typer.Option(help="The deadline to score. Default: the project's, or the sequences' median length."),
    ] = None,
    observed_until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="When --events was exported, in place of the project's setting."),
    ] = None,
    output: Output = None,
) -> None:
    """Print the champion's scores on other events, beside a baseline's, as CSV."""
    from fmpp_core.prediction.suffix_tables import end_of, suffix_of
    from fmpp_core.predictor import model_of
    from fmpp_pipeline.cli.overlap import overlap_warning

    loaded = chosen_project(project, events, home)
    if observed_until is not None:
        loaded = loaded.exported_at(observed_until)
    try:
        champion, log = _champion_and_log(loaded, home, with_groups=True)
    except InputError as error:
        if observed_until is None and "`observed_until` is" in str(error):
            raise InputError(f"{error} With `fmpp evaluate`, use --observed-until.") from None
        raise
    model, deadline = champion.estimator, loaded.forecast.deadline if deadline is None else deadline
    _write_table(model.evaluate(log, deadline), output, loaded)
    try:
        (suffix_of if deadline is None else end_of)(model_of(model))
    except InputError as error:
        terminal.say(f"Warning: Some scores are missing. {error}")
    else:
        _warn_of_unlearned_outcomes(loaded, model)
    if warning := overlap_warning(Home.open(home), loaded, model_of(model), log):
        terminal.say(f"Warning: {warning}")


def simulate(
    project: ProjectFile = None,
    events: EventsFile = None,
    home: HomeFolder = DEFAULT_HOME,
    steps: Annotated[int, typer.Option(min=1, help="How many events ahead to draw.")] = 3,
    horizon: Annotated[
        float | None, typer.Option(min=0, help="In place of events, count each value this many units ahead.")
    ] = None,
    draws: Annotated[
        int | None, typer.Option(min=1, help="Futures per sequence. Default: 1, or 100 with --horizon.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    at: At = None,
    output: Output = None,
) -> None:
    """Print simulated future events, or expected counts at a horizon, as CSV."""
    champion, log = _champion_and_log(loaded := chosen_project(project, events, home), home)
    model = champion.estimator
    options = {"seed": seed} if draws is None else {"seed": seed, "draws": draws}
    if horizon is None:
        _write_table(model.simulate(log, steps, at=at, **options), output, loaded)
    else:
        _write_table(model.expected_counts(log, horizon, at=at, **options), output, loaded)


def _require_one_table(flags: dict[str, bool]) -> None:
    if len(given := [flag for flag, is_given in flags.items() if is_given]) > 1:
        raise InputError(
            f"{', '.join(given[:-1])} and {given[-1]} each give a table of their own. Choose one."
        )


def _levels(quantiles: list[str]) -> list[float]:
    text = ",".join(quantiles)
    try:
        levels = [float(each) for each in text.split(",")]
    except ValueError:
        levels = []
    if not levels or not all(0 < each < 1 for each in levels):
        raise InputError(
            f"--quantiles is {text!r}. Write numbers between 0 and 1 with commas between them, like "
            "0.1,0.5,0.9."
        )
    return levels


def _champion_and_log(
    project: "Project", home: Path, with_groups: bool = False
) -> tuple["LoadedChampion", "EventLog"]:
    import_quickly(FORECASTS)
    from fmpp_core.events.log import ABSENT_END
    from fmpp_pipeline.readers.events import read_log
    from fmpp_pipeline.readers.input_files import being_written
    from fmpp_pipeline.readers.summary import caveats
    from fmpp_pipeline.tracking.champion import current_champion

    if reason := being_written(project):
        terminal.say(f"Warning: {reason} The forecast is from what it holds now.")
    try:
        log = read_log(project if with_groups else project.without_group())
    except InputError as error:
        if not with_groups or project.evaluation.group is None:
            raise
        log = read_log(project.without_group())
        terminal.say(f"Warning: The intervals take no account of groups. {error}")
    for note in caveats(log):
        if not note.startswith(ABSENT_END):
            terminal.say(note)
    return current_champion(Home.open(home), project), log


def _worklist(
    project: "Project", champion: "LoadedChampion", log: "EventLog", deadline: float | None, at: str | None
) -> "pd.DataFrame":
    from fmpp_core.prediction.context import ForecastContext
    from fmpp_core.predictor import checked_deadline, model_of
    from fmpp_pipeline.tracking.worklist import project_worklist

    deadline = project.forecast.deadline if deadline is None else checked_deadline(deadline)
    context = ForecastContext.of(model_of(champion.estimator), log, at).running()
    found = project_worklist(project, champion, context, deadline)
    for note in found.notes:
        terminal.say(note)
    return found.table


def _warn_of_unlearned_outcomes(project: "Project", model: "Predictor") -> None:
    from fmpp_core.predictor import model_of
    from fmpp_pipeline.serving.outcomes import about_unlearned, unlearned_outcomes

    if names := unlearned_outcomes(project, model_of(model)):
        terminal.say(f"Warning: {about_unlearned(names)}")


def _write_table(table: "pd.DataFrame", output: Path | None, project: "Project") -> None:
    from fmpp_pipeline.serving.dates import with_dates_as_text

    if output is None:
        terminal.print_csv(with_dates_as_text(table), digits=12)
        # What is said next must follow the table in a terminal.
        sys.stdout.flush()
    else:
        from fmpp_pipeline.output import write_file

        write_file(output, table, project)


COMMANDS = (predict, explain, simulate, evaluate)
