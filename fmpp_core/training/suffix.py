"""Tuning and fitting the links that follow the next event: the time to the end, and the outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.features.families import ALL_FAMILIES
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import FittedModel
from fmpp_core.model.suffix import HazardLink, Logits, OutcomeLink, SuffixModel
from fmpp_core.model.time_grid import Never
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.solvers import Coefficients
from fmpp_core.task.examples import Task
from fmpp_core.task.outcomes import Outcome
from fmpp_core.task.suffixes import has_ends, time_to_end, time_to_outcome
from fmpp_core.task.survival import SurvivalData, interval_of
from fmpp_core.training.age_mixture import fit_age_mixture
from fmpp_core.training.chain import ALPHA, ALPHA_OF_INTERVALS
from fmpp_core.training.grids import choose_edges, fine_grid
from fmpp_core.training.inner_splits import parts_of_sample
from fmpp_core.training.links import LabelledMatrix, Link, TunedLambda
from fmpp_core.training.proportional import ProportionalOdds
from fmpp_core.training.steps import StepColumns

_MAX_WAIT_EDGES = 13
_TOLERANCE = 5e-3
# A sequence's examples share one end, so a held-out part says less about λ than it does for the next event.
_MIN_PARTS = 2
_OUTCOMES_COVERED = 0.98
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
    encoded: tuple[Ints, csr_array] | None = None,
) -> FittedModel:
    """The `model` that was fitted on the examples `rows`, with its suffix. A given `lam` is not tuned.

    `encoded` has the model's own training events and their matrix, if they are at hand.
    """
    seen, edges = task.observed, (model.waits or model.stays).edges[:-1]
    if encoded is None:
        encoded = (
            task.events[rows],
            model.encoder.transform(task, table, table.rows_at(task.events[rows])).astype(np.float32),
        )
    (events, matrix), is_running = encoded, ~seen.is_final[encoded[0]]
    data = _TrainingData(
        model, task, events, matrix, is_running | ~is_running.any(), _NO_EDGES, seed, lam, threads
    )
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
    counts = np.bincount(data.current[data.counts], minlength=data.n_values + 1)
    means = (matrix.T @ data.counts.astype(np.float32)).astype(float) / counts.sum()
    suffix, events = SuffixModel(edges, means, counts / counts.sum(), wait=wait), events[data.counts]
    data = replace(
        data.only(seen.is_followed[data.events] & ~np.isnan(seen.waits.length[data.events])), wait_edges=edges
    )
    if not data.counts.any() or not (outcomes or has_ends(task.log)):
        return replace(model, suffix=suffix)
    end = data.fit_hazards(time_to_end(seen).take(data.following)) if has_ends(task.log) else None
    suffix = replace(suffix, end=end, outcomes=tuple(map(data.fit_outcome, outcomes)))
    by_age = None if end is None else fit_age_mixture(replace(model, suffix=suffix), task, events, seed)
    return replace(model, suffix=replace(suffix, by_age=by_age))


@dataclass(frozen=True, eq=False)
class _TrainingData:
    """`events` and their rows of the model's `matrix`. A link learns from those that it `counts`."""

    model: FittedModel
    task: Task
    events: Ints
    matrix: csr_array
    counts: Bools
    wait_edges: Floats
    seed: int
    lam: float | None
    threads: int

    def only(self, chosen: Bools) -> "_TrainingData":
        return replace(self, counts=self.counts & chosen)

    @property
    def following(self) -> Ints:
        return np.minimum(self.events + 1, self.task.log.n_events - 1)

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
        return StepColumns.fit(
            self.current[self.counts], self.waits[self.counts], self.n_values, len(self.wait_edges) + 1
        )

    @cached_property
    def blocks(self) -> tuple[csr_array, ...]:
        """The model's columns, one for each current value, and the wait's."""
        known = np.flatnonzero(self.current < self.n_values)
        shape = (len(self.events), self.n_values)
        values = csr_array((np.ones(len(known), np.float32), (known, self.current[known])), shape=shape)
        return self.matrix, values, self.steps.matrix(self.current, self.waits)

    def fit_hazards(
        self, lengths: SurvivalData, never: Never = "no", of_interest: Bools | None = None
    ) -> HazardLink | None:
        """None if no length was seen to end. With competing risks, the grid describes those `of_interest`."""
        lengths = lengths.only(self.counts)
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
        if of_interest is not None and of_interest.any():
            # Nearly all later events are ends. A column that hastens the outcome need not hasten those.
            last = np.nanquantile(own.length, _OUTCOMES_COVERED)
            widths = np.where(grid.edges[: grid.n_fitted] <= last, widths, 0.0)
        model = ProportionalOdds.fit(
            self.blocks, targets, widths, self.current, self.n_values, self.counts, self.sequences
        )

        def anchor_of(rows: Ints | None) -> Coefficients:
            anchor = model.anchor(rows, slice(first, first + self.n_values), widths > 0)
            return Coefficients(anchor[:, :-1], anchor[:, -1])

        return HazardLink(
            grid,
            self._logits(
                self._fit(Link(LabelledMatrix(self.blocks, targets, None), ALPHA_OF_INTERVALS, anchor_of))
            ),
        )

    def fit_outcome(self, outcome: Outcome) -> OutcomeLink:
        seen = self.task.observed
        lengths, occurred = time_to_outcome(seen, outcome)
        lengths, occurred, time = lengths.take(self.following), occurred[self.following] & self.counts, None
        if seen.is_censored or outcome.within is not None:
            time = self.fit_hazards(
                lengths, "plateau" if seen.is_censored and not seen.idle_limit else "no", occurred
            )
        # Given the time, the cause needs no weights for censoring.
        ended = self.only(~np.isnan(lengths.length))
        if not ended.counts.any():
            nothing = np.full((self.n_values + 1, len(self.wait_edges) + 1, 1), -np.inf)
            return OutcomeLink(outcome, None, Logits(np.zeros((1, self.matrix.shape[1])), nothing))
        edges = _NO_EDGES if time is None else time.grid.edges[:-1]
        cause = ended.fit_cause(occurred, np.maximum(interval_of(lengths.length, edges), 0), len(edges) + 1)
        return OutcomeLink(outcome, time, cause)

    def fit_cause(self, occurred: Bools, intervals: Ints, n_intervals: int) -> Logits:
        steps = StepColumns.fit(self.current[self.counts], intervals[self.counts], self.n_values, n_intervals)
        blocks = (steps.matrix(self.current, intervals), *self.blocks)
        odds = (occurred[self.counts].sum() + 0.5) / ((~occurred[self.counts]).sum() + 0.5)
        anchor = Coefficients(np.zeros((1, sum(each.shape[1] for each in blocks))), np.log([odds]))
        examples = LabelledMatrix(blocks, np.where(self.counts, occurred, UNKNOWN)[:, None], None)
        weights = self._fit(Link(examples, ALPHA, lambda rows: anchor))
        own, others = np.hsplit(weights, [len(steps.keys)])
        found = self._logits(others)
        return replace(found, offsets=found.offsets + steps.offsets(own).transpose(0, 2, 1))

    def _logits(self, weights: Floats) -> Logits:
        """From weights for the `blocks`, with the intercept last."""
        coef, values, steps, intercept = np.hsplit(
            weights, np.cumsum([self.matrix.shape[1], self.n_values, len(self.steps.keys)])
        )
        by_value = np.pad(values, ((0, 0), (0, 1))) + intercept
        return Logits(coef, self.steps.offsets(steps) + by_value.T[:, None, :])

    def _fit(self, link: Link) -> Floats:
        clusters = self.task.log.clusters[self.sequences]
        tuned = (
            link.tune(parts_of_sample(clusters, self.seed, _MIN_PARTS))
            if self.lam is None
            else TunedLambda(self.lam)
        )
        return link.fit(tuned, _TOLERANCE, self.threads)[0]
