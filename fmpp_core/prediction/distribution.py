"""The predictive distribution of the next event: marginals, likeliest combinations and samples."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.features.products import matrix_times
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.chain import EMPTY
from fmpp_core.model.fitted import FittedModel
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.prediction.beam import Beam, sample_categorical
from fmpp_core.prediction.forecast import Forecast, MarkerForecast
from fmpp_core.prediction.timing import Evidence, TimeStates, Timing
from fmpp_core.task.examples import Task

# The beam keeps as many prefixes as extend to MAX_COMBINATIONS combinations, and at least MIN_BEAM_WIDTH.
MAX_COMBINATIONS = 4096
MIN_BEAM_WIDTH = 16
_RUNNERS_UP = 3
_BLOCK_ENTRIES = 1 << 19
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class PredictiveDistribution:
    """`scores` is (forecasts, rows of Θ), without the chain's columns. `current` has the markers' values.

    It is conditional on the `evidence`, on another event coming where `given_event`, and on a marker not
    being empty where `given_filled`. A combination has a class for each marker, and last a state of the time.
    """

    model: FittedModel
    matrix: csr_array
    scores: Floats
    current: Ints
    evidence: Evidence
    given_event: Bools
    given_filled: Bools

    @classmethod
    def of(cls, model: FittedModel, task: Task, table: FeatureTable, rows: Ints) -> "PredictiveDistribution":
        """For the task's examples `rows`."""
        return cls.after(model, task, table, task.events[rows])

    @classmethod
    def after(
        cls, model: FittedModel, task: Task, table: FeatureTable, events: Ints
    ) -> "PredictiveDistribution":
        matrix, current = (
            model.encoder.transform(task, table, table.rows_at(events)),
            model.encoder.current(task, events),
        )
        scores = matrix_times(matrix, model.coef[:, : matrix.shape[1]].T) + model.intercept
        unconditional = np.zeros(current.shape, dtype=bool)
        return cls(
            model,
            matrix,
            scores,
            current,
            Evidence.none(len(events)),
            np.zeros(len(events), dtype=bool),
            unconditional,
        )

    @property
    def time_place(self) -> int:
        return len(self.model.classes) - 1

    @cached_property
    def order(self) -> tuple[int, ...]:
        """The places of the links. A separate wait is part of the time's."""
        places = self.model.chain.order if self.model.chain else range(len(self.model.classes))
        return tuple(place for place in places if place <= self.time_place)

    @cached_property
    def states(self) -> TimeStates:
        return TimeStates.of(self.model)

    def take(self, rows: Ints) -> "PredictiveDistribution":
        return PredictiveDistribution(
            self.model,
            self.matrix[rows],
            self.scores[rows],
            self.current[rows],
            self.evidence.take(rows),
            self.given_event[rows],
            self.given_filled[rows],
        )

    def timing(self, rows: Ints, scores: Floats | None = None) -> Timing:
        scores = self.scores[rows] if scores is None else scores
        return Timing(self.model, self.states, scores, self.current[rows], self.evidence.take(rows))

    def blocks(self, entries: int = 1) -> Iterator[Ints]:
        """The forecasts in parts of bounded memory, if each takes so many `entries`."""
        entries = max(entries, len(self.model.stays.edges) ** (1 if self.model.waits is None else 2))
        size = max(1, _BLOCK_ENTRIES // entries)
        return (
            np.arange(first, min(first + size, len(self.scores)))
            for first in range(0, len(self.scores), size)
        )

    @cached_property
    def link_marginals(self) -> list[Floats]:
        """By place, up to a factor per forecast: each marker's classes, and the time's states."""
        if self.model.chain is None and not self._time_informs_earlier_links:
            rows, nothing = np.arange(len(self.scores)), np.empty((0, 0), dtype=int)
            return [self.probabilities(link, rows, nothing) for link in self.order]
        blocks = [beam.marginals for _, beam in self.beams()]
        return [np.vstack([block[place] for block in blocks]) for place in range(len(self.order))]

    def marginals(self, last_stays: bool = True) -> Forecast:
        """One per marker, given that it is not empty; and but for the first, given that another event comes.

        The duration is given that there is a stay. That may be a sequence's last, unless not `last_stays`.
        """
        *markers, states = self.link_marginals
        counted = self.states.classes[:, None] == np.arange(len(self.model.classes[-1].values))
        duration = np.einsum("it,tb->ib", states, counted & (last_stays | ~self.states.ends[:, None]))
        found = []
        for classes, probabilities in zip(self.model.classes, [*markers, duration], strict=True):
            filled = np.array([value != EMPTY for value in classes.values])
            # The floor comes first, so that a sequence that is sure to end still has distributions.
            probabilities = np.maximum(probabilities[:, filled], _TINY)
            logs = np.log(probabilities / probabilities.sum(axis=1, keepdims=True))
            found.append(MarkerForecast(replace(classes, values=tuple(filter(None, classes.values))), logs))
        return tuple(found)

    def time_marginal(self, rows: Ints) -> Floats:
        """(forecasts, states), up to a factor per forecast."""
        if self.order[0] == self.time_place:
            return self.probabilities(0, rows, np.empty((0, 0), dtype=int))
        return self.link_marginals[-1][rows]

    def best(self, top: int) -> tuple[Ints, Floats]:
        """The likeliest combinations, with the duration's class last, and their probabilities."""
        found = [self._best_in(rows, beam, top) for rows, beam in self.beams(min_width=top)]
        width = max(each[1].shape[1] for each in found)
        padding = [((0, 0), (0, width - each[1].shape[1])) for each in found]
        return (
            np.concatenate(
                [np.pad(each[0], (*pad, (0, 0))) for each, pad in zip(found, padding, strict=True)]
            ),
            np.concatenate([np.pad(each[1], pad) for each, pad in zip(found, padding, strict=True)]),
        )

    def binned(self, beam: Beam) -> Beam:
        """With the time's states summed into the duration's classes. An end has none."""
        if not self.model.stays.is_fine:
            return beam
        return beam.recoded(self.time_place, np.where(self.states.ends, UNKNOWN, self.states.classes))

    def sample(self, random: np.random.Generator) -> Ints:
        """One combination per forecast."""
        if self._time_informs_earlier_links:
            return np.concatenate([beam.sample(random) for _, beam in self.beams()])
        chosen = np.full((len(self.scores), len(self.order)), UNKNOWN)
        for rows in self.blocks(max(self._sizes)):
            for link, place in enumerate(self.order):
                rows = rows[~self.has_ended(chosen[rows])]
                chosen[rows, place] = sample_categorical(self.probabilities(link, rows, chosen[rows]), random)
                chosen[rows] = self._with_ends(chosen[rows], place)
        return chosen

    def likelihood(self, truth: Ints) -> Floats:
        """The probability of each forecast's classes, the duration's last. Unknown ones are summed out."""
        found, ended = np.empty(len(truth)), self.has_ended(truth)
        whole = (truth[:, :-1] != UNKNOWN).all(axis=1) & (
            (truth[:, -1] != UNKNOWN) | (self.order[0] == self.time_place)
        )
        for rows in self.blocks(len(self.states.ends) * max(self._sizes[:-1]) // 4):
            rows = rows[(whole | ended)[rows]]
            found[rows] = self._whole_likelihood(rows, truth[rows])
        partial = np.flatnonzero(~whole & ~ended)
        for block, beam in self.take(partial).beams(fixed=truth[partial]):
            # A sequence that ends has no other markers, so the end is left out of this sum.
            found[partial[block]] = (beam.probabilities.sum(axis=2) * ~beam.ended).sum(axis=1)
        return found

    def beams(self, min_width: int = 1, fixed: Ints | None = None) -> Iterator[tuple[Ints, Beam]]:
        """Blocks of forecasts and their combinations. `fixed` rules out all but its known classes."""
        min_width = max(
            min_width * (len(self.model.stays.edges) if self.model.stays.is_fine else 1),
            MIN_BEAM_WIDTH,
            len(self.states.ends),
        )
        entries = min(math.prod(self._sizes), max(MAX_COMBINATIONS, min_width * max(self._sizes[:-1])))
        for rows in self.blocks(int(entries)):
            yield rows, self._beam_search(rows, min_width, fixed)

    def probabilities(self, link: int, rows: Ints, chosen: Ints) -> Floats:
        """Those of a link's classes, given the classes `chosen` for the links before.

        Where what is known of the time bears on earlier links, the time's are left unnormalised.
        """
        model, place = self.model, self.order[link]
        own = model.rows_of(place)
        scores = self.scores[:, own][rows]
        if model.chain is not None and link:
            number = model.chain.order.index(place)
            weights = model.coef[own, self.matrix.shape[1] :][:, model.chain.span(number)].T
            scores += model.chain.scores(number, weights, self.given(rows, chosen), self.current[rows])
        if place == self.time_place:
            whole = self.scores[rows]
            whole[:, own] = scores
            found = self.timing(rows, whole).probabilities * ~(
                self.states.ends & self.given_event[rows, None]
            )
            if self._time_informs_earlier_links:
                return found
        else:
            if place == 0 and model.end_class is not None:
                # Where an end is a state of the time, the marker's link is given that another event comes.
                scores[self.given_event[rows] | self.states.ends.any(), model.end_class] = -np.inf
            if EMPTY in (values := model.classes[place].values):
                scores[self.given_filled[rows, place], values.index(EMPTY)] = -np.inf
            scores -= np.maximum(scores.max(axis=1, keepdims=True), -1e300)
            found = np.exp(scores, out=scores)
        return found / np.maximum(found.sum(axis=1, keepdims=True), _TINY)

    def given(self, rows: Ints, chosen: Ints) -> Ints:
        """The forecasts' combinations in the terms of `Chain`."""
        stays, intervals = (
            np.append(each, UNKNOWN)[chosen[:, -1]] for each in (self.states.classes, self.states.intervals)
        )
        stays[self.model.is_among(self.current[rows], self.model.instant_values)] = UNKNOWN
        return np.column_stack([chosen[:, :-1], stays, intervals])

    def has_ended(self, chosen: Ints) -> Bools:
        """Whether each combination of classes ends its sequence."""
        if self.model.end_class is None:
            return np.zeros(chosen.shape[:-1], dtype=bool)
        return chosen[..., 0] == self.model.end_class

    @cached_property
    def _sizes(self) -> list[int]:
        return [*(len(each.values) for each in self.model.classes[:-1]), len(self.states.ends)]

    @cached_property
    def _time_informs_earlier_links(self) -> bool:
        """Whether the end is chosen before the time, and so depends on what is known of that."""
        return (
            self.model.end_class is not None
            and self.order[0] != self.time_place
            and not self.evidence.is_empty
        )

    def _best_in(self, rows: Ints, beam: Beam, top: int) -> tuple[Ints, Floats]:
        is_pruned = beam.probabilities.sum(axis=(1, 2)) < 1 - 1e-9
        if not self.model.stays.is_fine or not is_pruned.any():
            return self.binned(beam).best(top)
        # The beam may have kept only some of a bin's intervals, so the leaders are scored again in full.
        combinations, probabilities = self.binned(beam).best(top + _RUNNERS_UP)
        owners, ranks = np.nonzero(is_pruned[:, None] & (probabilities > 0))
        probabilities[owners, ranks] = self.take(rows[owners]).likelihood(combinations[owners, ranks])
        order = np.arange(len(rows))[:, None], np.argsort(-probabilities, axis=1, kind="stable")
        order = order[0], order[1][:, : min(top, probabilities.shape[1])]
        return combinations[order], probabilities[order]

    def _with_ends(self, chosen: Ints, place: int) -> Ints:
        """After the time's link, a state that ends the sequence settles the first marker."""
        if place == self.time_place and self.states.ends.any():
            chosen[..., 0] = np.where(self.states.ends[chosen[..., -1]], self.model.end_class or 0, UNKNOWN)
        return chosen

    def _allowed(self, place: int, known: Ints) -> Bools:
        classes = self.states.classes if place == self.time_place else np.arange(self._sizes[place])
        return (known[:, None] == UNKNOWN) | (known[:, None] == classes)

    def _whole_likelihood(self, rows: Ints, truth: Ints) -> Floats:
        """A product along the chain, summed over the time's states."""
        ended, first = self.has_ended(truth), self.probabilities(0, rows, truth)
        allowed = self._allowed(self.time_place, truth[:, -1]) & ~self.states.ends
        allowed[ended] = self.states.ends if self.states.ends.any() else np.arange(self._sizes[-1]) == 0
        owners, states = np.nonzero(allowed)
        chosen = np.column_stack([truth[owners, :-1], states])
        product, going = first[owners, chosen[:, self.order[0]]], np.flatnonzero(~ended[owners])
        for link, place in enumerate(self.order[1:], 1):
            table = self.probabilities(link, rows[owners[going]], chosen[going])
            product[going] *= table[np.arange(len(going)), chosen[going, place]]
        return np.bincount(owners, product, len(rows)).astype(float)

    def _beam_search(self, rows: Ints, min_width: int, fixed: Ints | None) -> Beam:
        """`chosen` has the prefixes that are kept, and `weight` their probabilities."""
        n, markers = len(rows), len(self.order)
        chosen, marginals = np.full((n, 1, markers), UNKNOWN), dict[int, Floats]()
        weight: Floats = np.ones((n, 1))
        for link, place in enumerate(self.order):
            ended = self.has_ended(chosen)
            probabilities = self.probabilities(
                link, np.repeat(rows, chosen.shape[1]), chosen.reshape(-1, markers)
            )
            probabilities = probabilities.reshape(n, -1, self._sizes[place])
            if fixed is not None:
                probabilities *= self._allowed(place, fixed[rows, place])[:, None]
            probabilities *= (weight * ~ended)[:, :, None]
            marginals[place] = probabilities.sum(axis=1)
            # A prefix that has ended goes on as one combination.
            own = (self.model.end_class or 0) if place == 0 else 0
            probabilities[:, :, own] += weight * ended
            if place == 0:
                marginals[place][:, own] += (weight * ended).sum(axis=1)
            beam = Beam(chosen, probabilities, place, ended, marginals)
            if link + 1 < markers:
                chosen, weight = beam.best(
                    max(min_width, MAX_COMBINATIONS // self._sizes[self.order[link + 1]]), ordered=False
                )
                chosen = self._with_ends(chosen, place)
        return self._normalised(beam) if self._time_informs_earlier_links else beam

    def _normalised(self, beam: Beam) -> Beam:
        """Renormalise after conditioning on the time, and recompute the earlier links' marginals."""
        probabilities = beam.probabilities / np.maximum(
            beam.probabilities.sum(axis=(1, 2), keepdims=True), _TINY
        )
        marginals = dict(beam.marginals)
        for place in self.order[:-1]:
            total = np.zeros((len(probabilities), marginals[place].shape[1] + 1))
            np.add.at(
                total,
                (np.arange(len(probabilities))[:, None], beam.prefixes[:, :, place]),
                probabilities.sum(axis=2),
            )
            marginals[place] = total[:, :-1]
        return replace(beam, probabilities=probabilities, marginals=marginals)
