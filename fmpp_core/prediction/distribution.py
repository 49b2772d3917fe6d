"""The predictive distribution of the next event: marginals, likeliest combinations and samples."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.special import log_expit

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.events.log import END
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import FittedModel
from fmpp_core.parsing.labels import UNKNOWN, exact_positions
from fmpp_core.prediction.beam import Beam, sample_categorical
from fmpp_core.prediction.forecast import Forecast, MarkerForecast
from fmpp_core.task.examples import Task

# The beam keeps as many prefixes as extend to MAX_COMBINATIONS combinations, and at least MIN_BEAM_WIDTH.
MAX_COMBINATIONS = 4096
MIN_BEAM_WIDTH = 16
_BLOCK_ENTRIES = 1 << 19
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class PredictiveDistribution:
    """`scores` is (forecasts, rows of Θ), without the chain's columns. `current` has the markers' values.

    `bin_weights` is the likelihood of what is known of each stay, under each duration class.
    """

    model: FittedModel
    matrix: csr_array
    scores: Floats
    current: Ints
    bin_weights: Floats | None = None

    @classmethod
    def of(cls, model: FittedModel, task: Task, table: FeatureTable, rows: Ints) -> "PredictiveDistribution":
        matrix = model.encoder.transform(task, table, rows)
        scores = matrix @ model.coef[:, : matrix.shape[1]].T + model.intercept
        return cls(model, matrix, scores, model.encoder.current(task, table.events[rows]))

    @cached_property
    def order(self) -> tuple[int, ...]:
        return self.model.chain.order if self.model.chain else tuple(range(len(self.model.classes)))

    @cached_property
    def bins(self) -> Ints:
        """The bin of each duration class. Training may have left some bins empty."""
        labels = self.model.bins.labels
        bins = exact_positions(self.model.classes[-1].values, labels)[:-1]
        # Where training saw no stay end, the one class is a placeholder. It takes the last bin.
        return np.where(bins == UNKNOWN, len(labels) - 1, bins)

    def take(self, rows: Ints) -> "PredictiveDistribution":
        weights = None if self.bin_weights is None else self.bin_weights[rows]
        return PredictiveDistribution(
            self.model, self.matrix[rows], self.scores[rows], self.current[rows], weights
        )

    def given_bins(self, likelihood: Floats) -> "PredictiveDistribution":
        """Condition on a likelihood per bin. If it rules out every class, the nearest class is used."""
        weights = likelihood[:, self.bins]
        stuck = np.flatnonzero(~weights.any(axis=1))
        weights[stuck, np.abs(self.bins - likelihood[stuck].argmax(axis=1)[:, None]).argmin(axis=1)] = 1.0
        return replace(self, bin_weights=weights)

    def marginals(self) -> Forecast:
        """One per marker. In a closed log, all but the first are conditional on the sequence going on."""
        if self.model.chain is None and not self._stay_informs_earlier_links:
            rows, nothing = np.arange(len(self.scores)), np.empty((0, 0), dtype=int)
            found = [self._weighted(link, rows, nothing) for link in self.order]
        else:
            blocks = [beam.marginals for _, beam in self.beams()]
            found = [np.vstack([block[place] for block in blocks]) for place in range(len(self.order))]
        # The floor comes first, so that a sequence that is sure to end still has distributions.
        found = [np.maximum(each, _TINY) for each in found]
        logs = [np.log(each / each.sum(axis=1, keepdims=True)) for each in found]
        return tuple(map(MarkerForecast, self.model.classes, logs))

    def best(self, top: int) -> tuple[Ints, Floats]:
        """The likeliest combinations and their probabilities; see `Beam.best`."""
        found = [beam.best(top) for _, beam in self.beams(min_width=top)]
        return np.concatenate([each[0] for each in found]), np.concatenate([each[1] for each in found])

    def draw(self, random: np.random.Generator) -> Ints:
        """One combination per forecast, as (forecasts, markers) classes."""
        rows = np.arange(len(self.scores))
        if self._stay_informs_earlier_links:
            return np.concatenate([beam.draw(random) for _, beam in self.beams()])
        chosen = np.full((len(rows), len(self.order)), UNKNOWN)
        for link, place in enumerate(self.order):
            drawn = sample_categorical(self._weighted(link, rows, chosen), random)
            chosen[:, place] = np.where(self.has_ended(chosen), UNKNOWN, drawn)
        return chosen

    def beams(self, min_width: int = 1, fixed: Ints | None = None) -> Iterator[tuple[Ints, Beam]]:
        """Blocks of forecasts and their combinations. `fixed` rules out all but its known classes."""
        sizes, min_width = [len(each.values) for each in self.model.classes], max(min_width, MIN_BEAM_WIDTH)
        size = max(1, _BLOCK_ENTRIES // min(math.prod(sizes), max(MAX_COMBINATIONS, min_width * max(sizes))))
        for first in range(0, len(self.scores), size):
            rows = np.arange(first, min(first + size, len(self.scores)))
            yield rows, self._beam_search(rows, min_width, fixed)

    def probabilities(self, link: int, rows: Ints, chosen: Ints) -> Floats:
        """The probabilities of a link's classes, given the classes `chosen` for the links before."""
        place, chain = self.order[link], self.model.chain
        scores = self.scores[:, self.model.rows_of(place)][rows]
        if chain is not None and link:
            for columns in chain.columns(link, chosen, self.current[rows]).T:
                scores += self._chain_weights[link][columns]
        if self.model.hazards and place == len(self.order) - 1:
            # A bin's probability is the survival to its start times its hazard. The last hazard is 1.
            reached = np.cumsum(np.pad(log_expit(-scores[:, :-1]), ((0, 0), (1, 0))), axis=1)
            return np.exp(reached + np.pad(log_expit(scores[:, :-1]), ((0, 0), (0, 1))))
        probabilities = np.exp(scores - scores.max(axis=1, keepdims=True))
        return probabilities / probabilities.sum(axis=1, keepdims=True)

    def has_ended(self, chosen: Ints) -> Bools:
        """Whether each combination of classes ends a closed sequence."""
        first = self.model.classes[0].values
        if self.model.closed and END in first:
            return chosen[..., 0] == first.index(END)
        return np.zeros(chosen.shape[:-1], dtype=bool)

    @property
    def _stay_informs_earlier_links(self) -> bool:
        """Whether what is known of the stay bears on the links before the duration's, as in a closed log."""
        return self.model.closed and self.bin_weights is not None

    @cached_property
    def _chain_weights(self) -> list[Floats]:
        """For each link, its columns' weights, and a last row of zeros for `UNKNOWN`."""
        model, chain = self.model, self.model.chain
        assert chain is not None
        own = model.coef[:, self.matrix.shape[1] :]
        return [
            np.pad(own[model.rows_of(place), chain.span(link)].T, ((0, 1), (0, 0)))
            for link, place in enumerate(self.order)
        ]

    def _weighted(self, link: int, rows: Ints, chosen: Ints) -> Floats:
        """`probabilities` given what is known of the stay; unnormalised if that informs earlier links."""
        probabilities = self.probabilities(link, rows, chosen)
        if self.bin_weights is None or self.order[link] != len(self.order) - 1:
            return probabilities
        probabilities = np.maximum(probabilities, _TINY) * self.bin_weights[rows]
        return (
            probabilities
            if self._stay_informs_earlier_links
            else probabilities / probabilities.sum(axis=1, keepdims=True)
        )

    def _beam_search(self, rows: Ints, min_width: int, fixed: Ints | None) -> Beam:
        """`chosen` has the prefixes that are kept, and `weight` their probabilities."""
        n, markers = len(rows), len(self.order)
        chosen, marginals = np.full((n, 1, markers), UNKNOWN), dict[int, Floats]()
        weight: Floats = np.ones((n, 1))
        for link, place in enumerate(self.order):
            size, ended = len(self.model.classes[place].values), self.has_ended(chosen)
            probabilities = self._weighted(
                link, np.repeat(rows, chosen.shape[1]), chosen.reshape(-1, markers)
            ).reshape(n, -1, size)
            if fixed is not None:
                known = fixed[rows, place][:, None, None]
                probabilities *= (known == UNKNOWN) | (known == np.arange(size))
            probabilities *= weight[:, :, None]
            probabilities[ended] = 0.0
            marginals[place] = probabilities.sum(axis=1)
            probabilities[:, :, 0] += weight * ended
            beam = Beam(chosen, probabilities, place, ended, marginals)
            if link + 1 < markers:
                following = len(self.model.classes[self.order[link + 1]].values)
                chosen, weight = beam.best(max(min_width, MAX_COMBINATIONS // following))
        return self._normalised(beam) if self._stay_informs_earlier_links else beam

    def _normalised(self, beam: Beam) -> Beam:
        """Renormalise after conditioning on the stay, and recompute the earlier links' marginals."""
        probabilities = beam.probabilities / np.maximum(
            beam.probabilities.sum(axis=(1, 2), keepdims=True), _TINY
        )
        marginals = dict(beam.marginals)
        for place in self.order[: self.order.index(len(self.order) - 1)]:
            total = np.zeros((len(probabilities), marginals[place].shape[1] + 1))
            np.add.at(
                total,
                (np.arange(len(probabilities))[:, None], beam.prefixes[:, :, place]),
                probabilities.sum(axis=2),
            )
            marginals[place] = total[:, :-1]
        return replace(beam, probabilities=probabilities, marginals=marginals)
