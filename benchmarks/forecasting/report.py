"""The results as Markdown tables."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from statistics import geometric_mean

from benchmarks.forecasting import published
from benchmarks.forecasting.live import LIVE
from benchmarks.forecasting.summary import BrierScores, FoldMeans, Scores, brier_scores
from benchmarks.forecasting.targets import Verdict, verdicts
from benchmarks.forecasting.units import MODELS, TAXI, Unit

_FORMATS = {"next_activity": ".2f", "next_time": "#.4g", "remaining_time": "#.4g"}


def report(work: Path, logs: Sequence[str], folds: Sequence[int]) -> str:
    folded = [log for log in logs if log != TAXI and log not in LIVE]
    means = [each for log in folded if (each := FoldMeans.read(work, log, folds)).folds]
    firsts = [each for log in folded if 0 in folds and (each := FoldMeans.read(work, log, [0])).folds]
    briers = [each for log in logs if log in LIVE for each in brier_scores(work, log)]
    taxi = {
        model: found for model in MODELS if TAXI in logs and (found := Unit(work, TAXI, None, model).result())
    }
    tables = (
        _points("Means over the folds done, beside the published means of five", means, published.FIVE_FOLDS),
        _points("Fold 0, beside the published fold 0", firsts, published.FOLD_0),
        _paths(means),
        _coverage(means),
        _seconds(means),
        _taxi(taxi),
        _live(briers),
        _targets(verdicts(means, briers, taxi.get("fmpp", {}))),
    )
    return "\n\n".join(filter(None, tables))


def _points(title: str, means: Sequence[FoldMeans], figures: dict[str, Scores]) -> str:
    def cells(each: FoldMeans) -> Iterator[str]:
        for name, spec in _FORMATS.items():
            theirs = _number(figures.get(each.log, {}).get(name), spec.lstrip("#"))
            yield " / ".join([theirs, *(_number(side.get(name), spec) for side in (each.fmpp, each.trees))])

    return _table(
        f"{title}: published / fmpp / trees",
        ["log", "folds", "next activity, %", "next time, MAE in days", "remaining time, MAE in days"],
        ([*_label(each), *cells(each)] for each in means),
    )


def _paths(means: Sequence[FoldMeans]) -> str:
    return _table(
        "Path similarity, on a sample of prefixes",
        ["log", "folds", "published, five folds", "fmpp", "standard error", "prefixes per fold"],
        (
            [
                *_label(each),
                *(
                    _number(x, ".3f")
                    for x in (each.reference.get("path"), each.fmpp["path"], each.path_error)
                ),
                f"{each.fmpp['paths']:,.0f}",
            ]
            for each in means
            if each.fmpp
        ),
    )


def _coverage(means: Sequence[FoldMeans]) -> str:
    names = [f"{time}_{part}" for time in ("next_time", "remaining_time") for part in ("coverage", "ties")]
    return _table(
        "Truths in fmpp's 10–90% range, bounds included, in percent",
        ["log", "folds", "next time", "tied with a bound", "remaining time", "tied with a bound"],
        (
            [*_label(each), *(f"{each.fmpp[name]:.1f}" for name in names)]
            for each in means
            if names[0] in each.fmpp
        ),
    )


def _seconds(means: Sequence[FoldMeans]) -> str:
    rows = [
        [
            *_label(each),
            *(_number(side.get("seconds"), ".1f") for side in (each.fmpp, each.trees)),
            _number(each.cpu_ratio, ".2f"),
        ]
        for each in means
    ]
    if ratios := [each.cpu_ratio for each in means if each.cpu_ratio]:
        rows.append(["geometric mean", "", "", "", f"{geometric_mean(ratios):.2f}"])
    return _table("CPU seconds of a fit, on one thread", ["log", "folds", "fmpp", "trees", "ratio"], rows)


def _taxi(results: dict[str, Scores]) -> str:
    formats = {"rmse": ".4g", "next_activity": ".1f", "seconds": ".1f"}
    return _table(
        "`taxi`, trained on the part `train` alone",
        ["model", "next time, RMSE", "next type, %", "CPU seconds"],
        (
            [model, *(_number(scores.get(name), spec) for name, spec in formats.items())]
            for model, scores in (results and results | published.TAXI).items()
        ),
    )


def _live(briers: Sequence[BrierScores]) -> str:
    def cells(each: BrierScores) -> Iterator[str]:
        yield f"`{LIVE[each.log].file}`, {each.cut}"
        yield (
            f"unfinished at {each.deadline:.1f} days"
            if each.question == "deadline"
            else LIVE[each.log].outcome
        )
        yield from (each.group, f"{each.n_cases:,}", f"{each.n_moments:,}")
        yield from (_number(each.scores.get(model), ".4f") for model in ("baseline", *MODELS))
        if each.interval is None:
            yield "–"
        else:
            low, high = each.interval
            yield f"{each.scores['fmpp'] - each.scores['trees']:+.4f} ({low:+.4f} to {high:+.4f})"

    return _table(
        "Brier scores on logs cut at a date, with 95% bootstrap intervals by case",
        ["log, cut", "question", "moments", "cases", "forecasts", "base rate", *MODELS, "fmpp − trees"],
        (list(cells(each)) for each in briers),
    )


def _targets(found: Iterable[Verdict]) -> str:
    def cell(verdict: Verdict, level: tuple[str, bool], lacks_trees: bool = False) -> str:
        condition, is_met = level
        if verdict.lacks_results or lacks_trees:
            return f"{condition}: results are missing"
        return (
            f"{condition}: **{'met' if is_met else 'not met'}**{' on the folds done' * verdict.lacks_folds}"
        )

    return _table(
        "Targets",
        ["means of five folds", "must", "aim", "found"],
        (
            [each.measure, cell(each, each.must), cell(each, each.aim, each.aim_lacks_trees), each.found]
            for each in found
        ),
    )


def _table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Empty if there are no rows."""
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return (
        "\n".join([f"## {title}", "", lines[0], "|---" * len(header) + "|", *lines[1:]]) if lines[1:] else ""
    )


def _label(means: FoldMeans) -> tuple[str, str]:
    return f"`{means.log}`", " ".join(map(str, means.folds))


def _number(value: float | None, spec: str) -> str:
    return "–" if value is None else format(value, spec)
