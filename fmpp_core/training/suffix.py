"""Tuning and fitting the links that follow the next event: the time to the end, and the outcomes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, hstack

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.features.families import ALL_FAMILIES
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import FittedModel, Hyperparameters
from fmpp_core.model.suffix import HazardLink, Logits, OutcomeLink, SuffixModel
from fmpp_core.model.time_grid import Never
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.solvers import Penalty, Problem, solve
from fmpp_core.task.examples import Task
from fmpp_core.task.outcomes import Outcome
from fmpp_core.task.suffixes import has_ends, time_to_end, time_to_outcome
from fmpp_core.task.survival import SurvivalData, interval_of
from fmpp_core.training.age_mixture import fit_age_mixture
from fmpp_core.training.grids import choose_edges, fine_grid
from fmpp_core.training.links import LabelledMatrix, as_binary_softmaxes, as_logits, solvable
from fmpp_core.training.proportional import ProportionalOdds
from fmpp_core.training.search import Search, Split, finer_lams
from fmpp_core.training.steps import StepColumns
from fmpp_core.training.tuning import ALPHAS, inner_parts, sample_of

_MAX_WAIT_EDGES = 13
_TOLERANCE = 2e-3
_NO_EDGES = np.empty(0)


def with_suffix(
    model: FittedModel,
    task: Task,
    table: FeatureTable,
    rows: Ints,
    outcomes: Sequence[Outcome] = (),
    seed: int = 0,
    lam: float | None = None,
    threads: int = 1,
) -> FittedModel:
    """The `model` that was fitted on the examples `rows`, with its suffix. A given `lam` is not tuned."""
    seen, events, edges = task.observed, task.events[rows], (model.waits or model.stays).edges[:-1]
    events = events[~seen.is_final[events]] if not seen.is_final[events].all() else events
    matrix = model.encoder.transform(task, table, table.rows_at(events))
    data = _TrainingData(model, task, events, matrix, _NO_EDGES, seed, lam, threads)
    wait = None
    if seen.has_separate_waits and not ALL_FAMILIES[table.family].chained:
        # A sequence that has ended is a wait that goes on for as long as it is watched.
        waits = replace(
            seen.waits, follow_up=seen.follow_up if seen.is_censored else seen.waits.follow_up
        ).take(events)
        wait = data.fit_hazards(
            waits, "always" if seen.idle_limit else "plateau" if seen.is_censored else "no"
        )
        edges = edges if wait is None else wait.grid.edges[:-1]
    edges = edges[:: -(-len(edges) // _MAX_WAIT_EDGES) or 1]
    counts = np.bincount(data.current, minlength=data.n_values + 1)
    suffix = SuffixModel(edges, matrix.mean(axis=0), counts / counts.sum(), wait=wait)
    followed = np.flatnonzero(seen.is_followed[events] & ~np.isnan(seen.waits.length[events]))
    if not len(followed) or not (outcomes or has_ends(task.log)):
        return replace(model, suffix=suffix)
    data = replace(data.take(followed), wait_edges=edges)
    end = data.fit_hazards(time_to_end(seen).take(data.events + 1)) if has_ends(task.log) else None
    suffix = replace(suffix, end=end, outcomes=tuple(map(data.fit_outcome, outcomes)))
    by_age = (
        None if end is None else fit_age_mixture(replace(model, suffix=suffix), task, table, events, seed)
    )
    return replace(model, suffix=replace(suffix, by_age=by_age))


@dataclass(frozen=True, eq=False)
class _TrainingData:
    """The `events` that a link learns from, and their rows of the model's `matrix`."""

    model: FittedModel
    task: Task
    events: Ints
    matrix: csr_array
    wait_edges: Floats
    seed: int
    lam: float | None
    threads: int

    def take(self, rows: Ints) -> "_TrainingData":
        if len(rows) == len(self.events):
            return self
        return replace(self, events=self.events[rows], matrix=self.matrix[rows])

    @property
    def n_values(self) -> int:
        return len(self.model.encoder.history[0].values)

    @cached_property
    def current(self) -> Ints:
        """With an unknown value last."""
        return self.model.encoder.current(self.task, self.events)[:, 0] % (self.n_values + 1)

    @cached_property
    def sequences(self) -> Ints:
        return self.task.log.sequence[self.events]

    @cached_property
    def waits(self) -> Ints:
        return np.maximum(interval_of(self.task.observed.waits.length[self.events], self.wait_edges), 0)

    @cached_property
    def steps(self) -> StepColumns:
        return StepColumns.fit(self.current, self.waits, self.n_values, len(self.wait_edges) + 1)

    @cached_property
    def design(self) -> csr_array:
        """The model's columns, one for each current value, and the wait's."""
        known = np.flatnonzero(self.current < self.n_values)
        shape = (len(self.events), self.n_values)
        values = csr_array((np.ones(len(known)), (known, self.current[known])), shape=shape)
        return hstack([self.matrix, values, self.steps.matrix(self.current, self.waits)], format="csr")

    def fit_hazards(
        self, lengths: SurvivalData, never: Never = "no", of_interest: Bools | None = None
    ) -> HazardLink | None:
        """None if no length was seen to end. With competing risks, the grid describes those `of_interest`."""
        if np.isnan(lengths.length).all():
            return None
        bins, scale = replace(self.task.bins, edges=()), self.task.time_scale
        own = (
            lengths
            if of_interest is None or not of_interest.any()
            else lengths.censoring_all_but(of_interest)
        )
        edges = choose_edges(own, bins, scale, None)
        grid = replace(fine_grid(lengths, edges, bins, scale), never=never)
        if of_interest is not None:
            grid = replace(grid, points=fine_grid(lengths.only(of_interest), edges, bins, scale).points)
        targets = lengths.hazard_targets(grid.edges[: grid.n_fitted])
        widths, first = (grid.edges - grid.starts)[: grid.n_fitted], self.matrix.shape[1]

        def anchor_of(rows: Ints) -> Floats:
            strata, is_typical = self.current[rows], np.ones(len(rows), dtype=bool)
            anchor, by_value = ProportionalOdds.fit(
                self.design[rows],
                targets[rows],
                widths,
                strata,
                self.n_values,
                is_typical,
                self.sequences[rows],
            ).anchor(widths > 0)
            is_seen = np.bincount(strata, (targets[rows] != UNKNOWN).any(axis=1), self.n_values + 1)[:-1] > 0
            anchor[:, first : first + self.n_values] += by_value * is_seen
            return anchor

        return HazardLink(grid, self._logits(self._fit(self.design, targets, ALPHAS[0], anchor_of)))

    def fit_outcome(self, outcome: Outcome) -> OutcomeLink:
        seen = self.task.observed
        lengths, occurred = time_to_outcome(seen, outcome)
        lengths, occurred, time = lengths.take(self.events + 1), occurred[self.events + 1], None
        if seen.is_censored or outcome.within is not None:
            time = self.fit_hazards(
                lengths, "plateau" if seen.is_censored and not seen.idle_limit else "no", occurred
            )
        # Given the time, the cause needs no weights for censoring.
        ended = np.flatnonzero(~np.isnan(lengths.length))
        if not len(ended):
            nothing = np.full((self.n_values + 1, len(self.wait_edges) + 1, 1), -np.inf)
            return OutcomeLink(outcome, None, Logits(np.zeros((1, self.matrix.shape[1])), nothing))
        edges = _NO_EDGES if time is None else time.grid.edges[:-1]
        cause = self.take(ended).fit_cause(
            occurred[ended], interval_of(lengths.length[ended], edges), len(edges) + 1
        )
        return OutcomeLink(outcome, time, cause)

    def fit_cause(self, occurred: Bools, intervals: Ints, n_intervals: int) -> Logits:
        steps = StepColumns.fit(self.current, intervals, self.n_values, n_intervals)
        design = hstack([steps.matrix(self.current, intervals), self.design], format="csr")

        def anchor_of(rows: Ints) -> Floats:
            anchor = np.zeros((1, design.shape[1] + 1))
            anchor[0, -1] = np.log((occurred[rows].sum() + 0.5) / ((~occurred[rows]).sum() + 0.5))
            return anchor

        weights = self._fit(design, occurred[:, None].astype(np.int8), ALPHAS[1], anchor_of)
        own, others = np.hsplit(weights, [len(steps.keys)])
        found = self._logits(others)
        return replace(found, offsets=found.offsets + steps.offsets(own).transpose(0, 2, 1))

    def _logits(self, weights: Floats) -> Logits:
        """From weights for the `design`, with the intercept last."""
        coef, values, steps, intercept = np.hsplit(
            weights, np.cumsum([self.matrix.shape[1], self.n_values, len(self.steps.keys)])
        )
        by_value = np.pad(values, ((0, 0), (0, 1))) + intercept
        return Logits(coef, self.steps.offsets(steps) + by_value.T[:, None, :])

    def _fit(
        self, design: csr_array, targets: Ints, alpha: float, anchor_of: Callable[[Ints], Floats]
    ) -> Floats:
        """A logit's weights for each binary target, shrunk towards what `anchor_of` fits on the same rows."""
        every, solved = np.arange(len(targets)), solvable(targets)
        weights = anchor_of(every)
        if not len(solved):
            return weights
        examples = LabelledMatrix(design, targets[:, solved], (2,) * len(solved))

        def problem_of(rows: Ints, anchor: Floats) -> Problem:
            problem = (examples if rows is every else examples.take(rows)).without_unknown().problem()
            return replace(problem, anchor=problem.to_weights(as_binary_softmaxes(anchor[solved])))

        def splits_of(width: float, shared: bool) -> list[Split]:
            sample = sample_of(self.sequences, self.seed)
            return [
                Split(problem_of(inner, anchor_of(inner)), len(inner) / len(every), examples.take(held_out))
                for inner, held_out in inner_parts(
                    self.task.log.clusters[self.sequences[sample]], sample, self.seed
                )
            ]

        lam, start = self.lam, None
        if lam is None:
            search = Search(splits_of)
            best = search.climb(search.descend(Hyperparameters(1.0, alpha, 1.0)), finer_lams)
            lam, start = best.hyperparameters.lam, best.solutions[0]
        weights[solved] = as_logits(
            solve(
                problem_of(every, weights),
                Penalty(lam, alpha),
                tol=_TOLERANCE,
                start=start,
                threads=self.threads,
            )
        )
        return weights
