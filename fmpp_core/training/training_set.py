"""Training examples in a solver's terms.

The paper's families are one problem, with a softmax for each marker and for the duration's bin. A chain has
problems of its own for the hazards of the stay, for those of a separate wait, and for each marker given
the wait.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, hstack

from fmpp_core.arrays import Floats, Ints
from fmpp_core.events.log import DURATION, END
from fmpp_core.features.encoder import Encoder
from fmpp_core.features.families import ALL_FAMILIES
from fmpp_core.features.history import current_markers
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.chain import EMPTY, Chain
from fmpp_core.model.time_grid import TimeGrid
from fmpp_core.parsing.labels import UNKNOWN, Labels
from fmpp_core.solvers import Problem, Solution
from fmpp_core.solvers.shared import anchor_at_shared_weights
from fmpp_core.task.classes import class_codes, fit_classes
from fmpp_core.task.examples import Task
from fmpp_core.task.vocabulary import Vocabulary
from fmpp_core.training.grids import bin_grid, edge_names
from fmpp_core.training.links import LabelledMatrix, as_binary_softmaxes, as_logits, solvable
from fmpp_core.training.proportional import ProportionalOdds
from fmpp_core.training.time_targets import TimeTargets, time_targets

# Between these quantiles, waits are too few for a weight per edge, so their length has a column of its own.
# Over the whole range, such a column made forecasts after a long wait overconfident.
_TAIL = (0.9, 0.995)


def prepare(task: Task, table: FeatureTable, rows: Ints, width: float) -> "TrainingSet":
    """The training set of the examples `rows`."""
    is_chain = ALL_FAMILIES[table.family].chained
    events = _with_last_stays(task, rows, alone_too=True) if is_chain else task.events[rows]
    encoded = Encoder.fit(task, table, table.rows_at(events), width)
    return (ChainTrainingSet if is_chain else TrainingSet)(task, table, rows, events, *encoded)


def problem_places(task: Task, family: str) -> list[int]:
    """For each problem of a chain, the place of its link, as in `Chain.order`. Other families have one.

    The stay has two: its bin, and its interval within that.
    """
    if not ALL_FAMILIES[family].chained:
        return [0]
    markers = len(task.log.markers)
    return [markers, markers, *[markers + 1] * task.observed.has_separate_waits, *range(markers)]


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """The examples `rows`, which follow `events`, with all that is fitted before any solver runs."""

    task: Task
    table: FeatureTable
    rows: Ints
    events: Ints
    encoder: Encoder
    matrix: csr_array

    @cached_property
    def classes(self) -> tuple[Vocabulary, ...]:
        return fit_classes(self.task, self.rows)

    @property
    def chain(self) -> Chain | None:
        return None

    @property
    def grids(self) -> list[TimeGrid]:
        return [bin_grid(self.task, self.rows)]

    def examples(self, part: int, rows: Ints | None = None) -> LabelledMatrix:
        """One problem's examples: those of training, or the other `rows`."""
        matrix = self.matrix if rows is None else self._transform(self.task.events[rows])
        rows = self.rows if rows is None else rows
        sizes = tuple(len(each.values) for each in self.classes)
        return LabelledMatrix(
            matrix, class_codes(self.task, rows, self.classes), sizes, self.task.sample_weights(rows)
        )

    def problem(self, part: int, shared: bool = False) -> Problem:
        return self.examples(part).problem()

    def warm_up(self) -> None:
        """Work out what the problems share, before threads would each do so."""

    def theta(self, solutions: Sequence[Solution]) -> Floats:
        """Θ from each problem's solution, with the intercepts as a last column."""
        return np.column_stack([solutions[0].coef, solutions[0].intercept])

    def _transform(self, events: Ints) -> csr_array:
        return self.encoder.transform(self.task, self.table, self.table.rows_at(events))


class ChainTrainingSet(TrainingSet):
    """Its markers are given the wait, so they need no weights for censoring."""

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
        order = tuple(dict.fromkeys(problem_places(self.task, self.table.family)))
        edges = edge_names(grid.edges[:-1], self.task.bins.unit)
        chain = Chain(self.classes, self.encoder.history, order, edges=edges, lengths=lengths)
        for link in range(len(order)):
            events = self.events[(self._targets(link, self.events) != UNKNOWN).any(axis=1)]
            chain = chain.with_next_link(*self._context(link, events))
        return chain

    def examples(self, part: int, rows: Ints | None = None) -> LabelledMatrix:
        link, events = (
            _link_of(part),
            self.events if rows is None else _with_last_stays(self.task, rows, alone_too=False),
        )
        matrix = self._with_chain(link, events, self.matrix if rows is None else self._transform(events))
        truth = self._targets(link, events)
        if link < len(self.times):
            # A problem needs a target, even if none is known.
            truth = (
                truth[:, self._solved[part]]
                if len(self._solved[part])
                else np.full((len(events), 1), UNKNOWN)
            )
            found = LabelledMatrix(matrix, truth, (2,) * truth.shape[1])
        else:
            found = LabelledMatrix(matrix, truth, (len(self.classes[self.chain.order[link]].values),))
        return found.without_unknown() if rows is None else found

    def problem(self, part: int, shared: bool = False) -> Problem:
        """With `shared`, the columns about one of a marker's values share weights for repeating it."""
        problem, link = self.examples(part).problem(), _link_of(part)
        if link < len(self.times):
            if not len(solved := self._solved[part]):
                return problem
            return replace(
                problem, anchor=problem.to_weights(as_binary_softmaxes(self._anchors[link][solved]))
            )
        if not shared:
            return problem
        place = self.chain.order[link]
        ties = self.encoder.ties(self.task, self.table, place, self.classes[place]).beside(
            self.chain.ties(link)
        )
        return anchor_at_shared_weights(problem, ties.rows, ties.groups)

    def theta(self, solutions: Sequence[Solution]) -> Floats:
        """A link has zeros under the other links' columns."""
        chain, n_own, links = self.chain, self.matrix.shape[1], [each.copy() for each in self._anchors]
        for part, solution in enumerate(solutions):
            own: Floats = np.column_stack([solution.coef, solution.intercept])
            if (link := _link_of(part)) >= len(self.times):
                links.append(own)
            elif len(self._solved[part]):
                links[link][self._solved[part]] = as_logits(solution)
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

    def warm_up(self) -> None:
        _ = self._anchors, self._solved

    @cached_property
    def _solved(self) -> list[Ints]:
        """For each problem of a time, the hazards that it fits."""
        found: list[Ints] = []
        for time in self.times:
            solved = solvable(time.at(self.events))
            found += [solved] if found else [solved[solved < time.n_coarse], solved[solved >= time.n_coarse]]
        return found

    @cached_property
    def _anchors(self) -> list[Floats]:
        """For each time, the proportional model's logits: one row per hazard, with the intercept last."""
        # The strata are the first marker's current values, if the family has a column for each.
        n_strata = len(self.encoder.history[0].values) * (
            ALL_FAMILIES[self.table.family].history is current_markers
        )
        strata = (
            self.encoder.current(self.task, self.events)[:, 0]
            if n_strata
            else np.full(len(self.events), UNKNOWN)
        )
        is_typical, first, anchors = (
            ~self.task.observed.is_final[self.events],
            len(self.encoder.profile.names),
            [],
        )
        for link, time in enumerate(self.times):
            matrix, targets = self._with_chain(link, self.events, self.matrix), time.by_interval(self.events)
            model = ProportionalOdds.fit(matrix, targets, time.widths, strata, n_strata, is_typical)
            anchor, by_stratum = replace(model, baselines=time.logits(model.baselines)).anchor(
                time.is_proportional
            )
            is_seen = np.bincount(strata + 1, (targets != UNKNOWN).any(axis=1), n_strata + 1)[1:] > 0
            anchor[:, first : first + n_strata] += by_stratum * is_seen
            anchors.append(anchor)
        return anchors

    def _with_chain(self, link: int, events: Ints, matrix: csr_array) -> csr_array:
        if not len(self.chain.keys[link]):
            return matrix
        return hstack([matrix, self.chain.matrix(link, *self._context(link, events))], format="csr")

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


def _with_last_stays(task: Task, rows: Ints, alone_too: bool) -> Ints:
    """The events of the examples `rows`, and the last stays that follow them.

    With `alone_too`, also the stays that are a whole sequence, unless their group is held out.
    """
    events, last, log = task.events[rows], task.last_stays, task.log
    if not len(last):
        return events
    is_alone, clusters = last == log.offsets[log.sequence[last]], log.clusters[log.sequence[last]]
    held_out = np.isin(clusters, task.clusters) & ~np.isin(clusters, task.clusters[rows])
    return np.union1d(events, last[np.where(is_alone, alone_too & ~held_out, np.isin(last - 1, events))])
