"""The targets, each with a level that must be met and one that is aimed at."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import geometric_mean

import numpy as np

from benchmarks.forecasting.live import AT_CUT, LATER, LIVE
from benchmarks.forecasting.published import FIVE_FOLDS, FOLDS
from benchmarks.forecasting.summary import BrierScores, FoldMeans, Scores


@dataclass(frozen=True)
class Verdict:
    """`must` and `aim` each have a condition in words, and whether what has been scored so far meets it."""

    measure: str
    must: tuple[str, bool]
    aim: tuple[str, bool]
    found: str
    lacks_results: bool
    lacks_folds: bool = False
    aim_lacks_trees: bool = False


def verdicts(means: Sequence[FoldMeans], briers: Sequence[BrierScores], taxi: Scores) -> Iterator[Verdict]:
    scored = [each for each in means if each.log in FIVE_FOLDS and each.fmpp]
    yield from _against_published(scored)
    yield _coverage([each for each in scored if "next_time" in each.fmpp])
    for group in (AT_CUT, LATER):
        yield _brier(group, [each for each in briers if each.group == group and each.interval])
    rmse = taxi.get("rmse", np.nan)
    yield Verdict(
        "`taxi`: RMSE of the next time",
        ("0.285", rmse <= 0.285),
        ("below 0.281", rmse < 0.281),
        f"{rmse:.4f}" if taxi else "",
        lacks_results=not taxi,
    )
    yield from _speed([each for each in scored if each.trees])


@dataclass(frozen=True)
class _Leads:
    """fmpp's lead on each log that has the measure. Positive is better."""

    measure: str
    means: list[FoldMeans]
    published: np.ndarray
    trees: np.ndarray

    @classmethod
    def of(cls, means: Sequence[FoldMeans], measure: str, sign: int) -> "_Leads":
        means = [each for each in means if measure in each.reference]
        return cls(
            measure,
            means,
            np.array([sign * (each.fmpp[measure] - each.reference[measure]) for each in means]),
            np.array(
                [sign * (each.fmpp[measure] - each.trees[measure]) for each in means if measure in each.trees]
            ),
        )

    @property
    def wins(self) -> int:
        return int((self.published > 0).sum())

    def verdict(self, title: str, must: tuple[str, bool], aim: tuple[str, bool], more: str = "") -> Verdict:
        found = f"ahead of the published on {self.wins} of {len(self.means)}"
        if len(self.trees):
            found += f", and of the trees on {(self.trees > 0).sum()} of {len(self.trees)}"
        return Verdict(
            title,
            must,
            aim,
            found + more if self.means else "",
            *_gaps(self.means, self.measure),
            aim_lacks_trees=self.measure != "path" and len(self.trees) < len(self.means),
        )


def _against_published(means: Sequence[FoldMeans]) -> Iterator[Verdict]:
    leads = _Leads.of(means, "next_activity", 1)
    worst = min(leads.published, default=np.nan)
    yield leads.verdict(
        "Next activity, six logs",
        ("no more than 0.3 below the published on any; above on four", worst >= -0.3 and leads.wins >= 4),
        ("above both the published and the trees on all", worst > 0 and all(leads.trees > 0)),
        f"; at worst {worst:+.2f} against the published",
    )
    leads = _Leads.of(means, "next_time", -1)
    yield leads.verdict(
        "Next time, five logs",
        ("below the published on four", leads.wins >= 4),
        ("on all, and below the trees", all(leads.published > 0) and all(leads.trees > 0)),
    )
    leads = _Leads.of(means, "remaining_time", -1)
    shares = leads.published / [each.reference["remaining_time"] for each in leads.means]
    gain = float(shares.mean()) if leads.means else np.nan
    yield leads.verdict(
        "Remaining time, five logs",
        ("below the published on four", leads.wins >= 4),
        ("15% below on average, and below the trees", gain >= 0.15 and all(leads.trees > 0)),
        f"; on average {-gain:+.1%} against the published",
    )
    leads = _Leads.of(means, "path", 1)
    yield leads.verdict(
        "Path, six logs",
        ("above the published on five", leads.wins >= 5),
        ("on all", all(leads.published > 0)),
    )


def _coverage(means: Sequence[FoldMeans]) -> Verdict:
    """A truth that ties with a bound may count as inside the range or as outside it."""
    spans = [
        (each.fmpp[f"{name}_coverage"] - each.fmpp[f"{name}_ties"], each.fmpp[f"{name}_coverage"])
        for each in means
        for name in ("next_time", "remaining_time")
    ]
    must, aim = (
        sum(least <= high and most >= low for least, most in spans) for low, high in ((75, 87), (78, 83))
    )
    return Verdict(
        "Coverage of the 10–90% range, where ties allow",
        ("75–87%", must == len(spans)),
        ("78–83%", aim == len(spans)),
        f"of {len(spans)} ranges, {must} meet the must and {aim} the aim" if spans else "",
        *_gaps(means, "next_time"),
    )


def _brier(group: str, briers: Sequence[BrierScores]) -> Verdict:
    scores = [each.scores for each in briers]
    must = sum(each["fmpp"] < each["baseline"] and each["fmpp"] <= 1.05 * each["trees"] for each in scores)
    aim = sum(each["fmpp"] < each["trees"] for each in scores)
    return Verdict(
        f"Deadline and outcome on live logs, {group}: Brier score",
        ("below the trivial baseline's; within 5% of the trees'", must == len(scores)),
        ("below the trees'", aim == len(scores)),
        f"of {len(scores)} scores, {must} meet the must and {aim} the aim" if scores else "",
        lacks_results={each.log for each in briers} != set(LIVE),
    )


def _speed(means: Sequence[FoldMeans]) -> Iterator[Verdict]:
    ratios = [each.cpu_ratio for each in means if each.cpu_ratio]
    for title, summarise, must, aim in (
        ("Tuned fit over LightGBM's, geometric mean of the six logs", geometric_mean, 1.0, 0.33),
        ("The same, on the worst log", max, 2.0, 1.0),
    ):
        ratio = summarise(ratios) if ratios else np.nan
        yield Verdict(
            title,
            (f"{must:g}", ratio <= must),
            (f"{aim:g}", ratio <= aim),
            f"{ratio:.2f}" if ratios else "",
            *_gaps(means, "next_activity"),
        )


def _gaps(means: Sequence[FoldMeans], measure: str) -> tuple[bool, bool]:
    """Whether a log that has the measure is missing, and whether a fold is."""
    needed = sum(measure in each for each in FIVE_FOLDS.values())
    return len(means) < needed, any(each.folds != FOLDS for each in means)
