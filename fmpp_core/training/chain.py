"""Training a chain. It has links for the stay's bin, for its interval within that, for a separate wait, and
for each marker given the wait. Tuning and fitting share one matrix.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Floats, Ints
from fmpp_core.events.log import DURATION, END
from fmpp_core.features.encoder import Encoder
from fmpp_core.features.families import ALL_FAMILIES
from fmpp_core.features.history import current_markers
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.chain import EMPTY, Chain
from fmpp_core.model.fitted import Hyperparameters
from fmpp_core.model.time_grid import TimeGrid
from fmpp_core.parsing.labels import UNKNOWN, Labels
from fmpp_core.progress import counted
from fmpp_core.solvers import Coefficients, Solution
from fmpp_core.solvers.shared import anchor_at_shared_weights
from fmpp_core.task.examples import Task
from fmpp_core.task.vocabulary import Vocabulary
from fmpp_core.training.grids import edge_names
from fmpp_core.training.inner_splits import parts_of_sample, sample_of
from fmpp_core.training.links import LabelledMatrix, Link, TunedLambda
from fmpp_core.training.proportional import ProportionalOdds
from fmpp_core.training.time_targets import TimeTargets, time_targets
from fmpp_core.training.training_set import TrainingSet
from fmpp_core.training.transitions import Transitions

# A low α picks a column for all of a time's intervals together. Otherwise α mattered too little to tune.
ALPHA, ALPHA_OF_INTERVALS = 0.5, 0.1
# Between these quantiles, waits are too few for a weight per edge, so their length has a column of its own.
# Over the whole range, such a column made forecasts after a long wait overconfident.
_TAIL = (0.9, 0.995)
_SHARED_EXAMPLES = 5000
# Past so many classes a column concerns few of them, so it is not picked for all together: α is 1.
_MANY_CLASSES = 64
# The gap then adds up millions of weights' slack, and overstates the distance from the minimum 20-fold.
_TOLERANCE_FACTOR = 10


class ChainTrainingSet(TrainingSet):
    """Its markers are given the wait, so they need no weights for censoring."""

    @classmethod
    def of(cls, task: Task, table: FeatureTable, rows: Ints) -> "ChainTrainingSet":
        events = _with_last_stays(task, rows)
        return cls(
            task,
            table,
            rows,
            events,
            *Encoder.fit(task, table, table.rows_at(events), table.widths[0], np.float32),
        )

    def tune(
        self, seed: int, lam: float | None, alpha: float | None, threads: int
    ) -> tuple[Hyperparameters, list[TunedLambda]]:
        """Each link's λ, unless it is given; and the same with fits to start from."""
        starts = [
            Hyperparameters(
                1.0,
                self._alpha(part) if alpha is None else alpha,
                self.encoder.width,
                self._shares(part),
            )
            for part in range(len(self._places))
        ]
        tuned = [TunedLambda(lam or 0.0)] * len(starts)
        if lam is None:
            parts = parts_of_sample(self.task.log.clusters[self.task.log.sequence[self.events]], seed)
            with ThreadPoolExecutor(threads) as pool:
                untuned = [self._link(*each) for each in enumerate(starts)]
                tuned = list(counted(pool.map(lambda link: link.tune(parts), untuned), self._work))
        links = tuple(replace(own, lam=each.lam) for own, each in zip(starts, tuned, strict=True))
        return replace(links[self._places.index(0)], links=links), tuned

    def fit(
        self,
        hyperparameters: Hyperparameters,
        tol: float,
        threads: int,
        max_iter: int | None,
        tuned: Sequence[TunedLambda] = (),
    ) -> tuple[Floats, list[Solution]]:
        """Θ with the intercepts as a last column, and each link's solution."""
        parts = hyperparameters.links or (hyperparameters,)
        # Tuning on other examples may have seen no separate wait, which then takes the stay's penalty.
        parts = (*parts[:2], *parts[:1] * (len(self._places) - len(parts)), *parts[2:])
        fits = [
            self._link(part, own).fit(
                tuned[part] if tuned else TunedLambda(own.lam),
                tol * (_TOLERANCE_FACTOR if self._has_many_classes(part) else 1),
                threads,
                max_iter,
            )
            for part, own in counted(enumerate(parts), self._work)
        ]
        weights = [each for each, _ in fits]
        return self._theta([np.vstack(weights[:2]), *weights[2:]]), [solution for _, solution in fits]

    @cached_property
    def times(self) -> list[TimeTargets]:
        return time_targets(self.task, self.events)

    @property
    def grids(self) -> list[TimeGrid]:
        return [each.grid for each in self.times]

    @cached_property
    def classes(self) -> tuple[Vocabulary, ...]:
        """The end of a sequence and an empty cell, where they occur, come before a marker's values."""
        found, followed = [], self.task.observed.is_followed[self.events]
        for place, target in enumerate(self._next_values(self.events)):
            own = Vocabulary.fit(target, np.arange(len(self.events)), self.task.max_values)
            special = [END] * (place == 0 and self.grids[-1].can_end) + [EMPTY] * bool(
                (target.codes[followed] == UNKNOWN).any()
            )
            found.append(replace(own, values=(*special, *own.values)))
        return (*found, Vocabulary(DURATION, self.task.bins.labels))

    @cached_property
    def chain(self) -> Chain:
        grid, waits = self.grids[0], self.task.observed.waits.length[self.events]
        waits = waits[waits > 0] if (waits > 0).any() else np.array([self.task.time_scale])
        low, high = np.quantile(waits, _TAIL)
        lengths = (np.clip(grid.starts, low, high) - low) / waits.mean()
        order = tuple(dict.fromkeys(self._places))
        edges = edge_names(grid.edges[:-1], self.task.bins.unit)
        chain = Chain(self.classes, self.encoder.history, order, edges=edges, lengths=lengths)
        for link in range(len(order)):
            events = self.events[(self._targets(link, self.events) != UNKNOWN).any(axis=1)]
            chain = chain.with_next_link(*self._context(link, events))
        return chain

    @cached_property
    def _places(self) -> list[int]:
        """For each problem, the place of its link, as in `Chain.order`. The stay has two."""
        markers = len(self.task.log.markers)
        return [markers, markers, *[markers + 1] * self.task.observed.has_separate_waits, *range(markers)]

    @property
    def _work(self) -> list[int]:
        """Each problem's rough share of the time: more with more classes, of which a time has about ten."""
        markers = self.classes[:-1]
        return [10 + (len(markers[at].values) if at < len(markers) else 10) for at in self._places]

    def _link(self, part: int, own: Hyperparameters) -> Link:
        link = _link_of(part)
        blocks, truth = self._blocks[link], self._targets(link, self.events)
        if link < len(self.times):
            hazards = (slice(self.times[0].n_coarse), slice(self.times[0].n_coarse, None), slice(None))[part]

            def anchor_of(rows: Ints | None) -> Coefficients:
                anchor = self._time_anchors[link](rows)[hazards]
                return Coefficients(anchor[:, :-1], anchor[:, -1])

            return Link(LabelledMatrix(blocks, truth[:, hazards], None), own.alpha, anchor_of)
        place = self.chain.order[link]
        examples = LabelledMatrix(blocks, truth, (len(self.classes[place].values),))
        if own.shared:
            anchor = self._shared_anchors(link)
            return Link(examples, own.alpha, lambda rows: anchor)
        return self._transitions(link).link(examples, own.alpha, self._current_columns(place))

    def _alpha(self, part: int) -> float:
        return 1.0 if self._has_many_classes(part) else ALPHA_OF_INTERVALS if part == 1 else ALPHA

    def _has_many_classes(self, part: int) -> bool:
        is_marker = _link_of(part) >= len(self.times)
        return is_marker and len(self.classes[self._places[part]].values) > _MANY_CLASSES

    def _shares(self, part: int) -> bool:
        link = _link_of(part)
        return (
            ALL_FAMILIES[self.table.family].shared
            and link >= len(self.times)
            and self._transitions(link).are_sparse
        )

    def _transitions(self, link: int) -> Transitions:
        place = self.chain.order[link]
        sizes = len(self.encoder.history[place].values), len(self.classes[place].values)
        return Transitions(self._current[:, place], self._targets(link, self.events)[:, 0], *sizes)

    @cached_property
    def _shared_anchors(self) -> Callable[[int], Coefficients]:
        """The columns about one of a marker's values share weights for repeating it."""

        @cache
        def anchor_of(link: int) -> Coefficients:
            place, truth = self.chain.order[link], self._targets(link, self.events)
            ties = self.encoder.ties(self.task, self.table, place, self.classes[place]).beside(
                self.chain.ties(link)
            )
            # The weights are few, so a sample settles them. It has every class, for the intercepts.
            rows = np.union1d(
                sample_of(self.task.log.sequence[self.events], 0, _SHARED_EXAMPLES),
                np.unique(truth, return_index=True)[1],
            )
            problem = LabelledMatrix(self._blocks[link], truth, (len(self.classes[place].values),)).problem(
                rows
            )
            problem = anchor_at_shared_weights(problem, ties.rows, ties.groups)
            return Coefficients(*problem.from_weights(problem.null_weights()))

        return anchor_of

    @cached_property
    def _time_anchors(self) -> list[Callable[[Ints | None], Floats]]:
        """For each time, the proportional model's weights on some rows, with the intercept last."""
        columns, is_typical = self._current_columns(0), ~self.task.observed.is_final[self.events]
        n_strata = columns.stop - columns.start
        strata = self._current[:, 0] if n_strata else np.full(len(self.events), UNKNOWN)

        def anchors(link: int, time: TimeTargets) -> Callable[[Ints | None], Floats]:
            model = ProportionalOdds.fit(
                self._blocks[link], time.by_interval(self.events), time.widths, strata, n_strata, is_typical
            )
            return lambda rows: model.anchor(rows, columns, time.is_proportional, time.logits)

        return [anchors(*each) for each in enumerate(self.times)]

    def _current_columns(self, place: int) -> slice:
        """Those for the current values of the marker at `place`, if the family has them."""
        sizes = [len(each.values) for each in self.encoder.history]
        first = len(self.encoder.profile.names) + sum(sizes[:place])
        return slice(
            first, first + sizes[place] * (ALL_FAMILIES[self.table.family].history is current_markers)
        )

    @cached_property
    def _current(self) -> Ints:
        return self.encoder.current(self.task, self.events)

    @cached_property
    def _blocks(self) -> list[tuple[csr_array, ...]]:
        """For each link, the encoder's columns and its own."""
        return [
            (self.matrix, self.chain.matrix(link, *self._context(link, self.events), np.float32))
            if len(keys)
            else (self.matrix,)
            for link, keys in enumerate(self.chain.keys)
        ]

    def _theta(self, links: list[Floats]) -> Floats:
        """A link has zeros under the other links' columns."""
        chain, n_own = self.chain, self.matrix.shape[1]
        for link, own in enumerate(links):
            links[link] = np.zeros((len(own), n_own + sum(map(len, chain.keys)) + 1))
            links[link][:, :n_own], links[link][:, -1] = own[:, :n_own], own[:, -1]
            links[link][:, n_own:][:, chain.span(link)] = own[:, n_own:-1]
        times, markers, grid = links[: len(self.times)], links[len(self.times) :], self.grids[-1]
        if grid.has_end:
            markers[0][0], times[-1] = times[-1][0], times[-1][1:]
        elif grid.can_end:
            # No hazard is that of the end. Its row shows the mean log-odds of outlasting one.
            markers[0][0] = -times[-1][self.times[-1].is_proportional].sum(axis=0) / max(
                self.times[-1].is_proportional.sum(), 1
            )
        bins, inner = np.vsplit(times[0], [len(self.grids[0].splits)])
        # Nor has the last bin a hazard. Its row shows the log-odds of outlasting the one before.
        later = np.tile(
            -bins[-1] if len(bins) else 0 * markers[0][0], (len(self.task.bins.labels) - len(bins), 1)
        )
        return np.vstack([*markers, bins, later, *times[1:], inner])

    def _targets(self, link: int, events: Ints) -> Ints:
        if link < len(self.times):
            return self.times[link].at(events)
        return self._marker_classes(events)[:, [link - len(self.times)]]

    def _next_values(self, events: Ints) -> list[Labels]:
        followed = self.task.observed.is_followed[events]
        return [self.task.next_values(each, events, followed) for each in self.task.log.markers]

    def _marker_classes(self, events: Ints) -> Ints:
        followed, columns = self.task.observed.is_followed[events], []
        for own, target in zip(self.classes, self._next_values(events), strict=False):
            empty = own.values.index(EMPTY) if EMPTY in own.values else UNKNOWN
            columns.append(
                np.where(followed & (target.codes == UNKNOWN), empty, own.places(target)[target.codes])
            )
        return np.column_stack(columns)

    def _context(self, link: int, events: Ints) -> tuple[Ints, Ints]:
        """The chain's `given` and `current`."""
        seen = self.task.observed
        stays = seen.stays.length[events]
        interval = self.grids[0].assign(stays if link < len(self.times) else seen.waits.length[events])
        given = np.column_stack([self._marker_classes(events), self.task.bins.assign(stays), interval])
        return given, self.encoder.current(self.task, events)


def _link_of(part: int) -> int:
    return max(part - 1, 0)


def _with_last_stays(task: Task, rows: Ints) -> Ints:
    """The events of the examples `rows`, and the last stays that follow them.

    The stays that are a whole sequence count too, unless their group is held out.
    """
    events, last, log = task.events[rows], task.last_stays, task.log
    if not len(last):
        return events
    is_alone, clusters = last == log.offsets[log.sequence[last]], log.clusters[log.sequence[last]]
    held_out = np.isin(clusters, task.clusters) & ~np.isin(clusters, task.clusters[rows])
    return np.union1d(events, last[np.where(is_alone, ~held_out, np.isin(last - 1, events))])
