"""Training examples in a solver's terms.

The paper's families are one problem. A chain is one problem per link. Where stays are censored, the duration
is not one softmax but a discrete-time hazard model, with a binary softmax per bin.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, hstack

from fmpp_core.arrays import Floats, Ints
from fmpp_core.features.encoder import Encoder
from fmpp_core.features.families import ALL_FAMILIES
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.chain import Chain
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.solvers import Problem, log_probabilities
from fmpp_core.solvers.shared import anchor_at_shared_weights
from fmpp_core.task.classes import class_codes, fit_classes
from fmpp_core.task.examples import Task
from fmpp_core.task.vocabulary import Vocabulary


@dataclass(frozen=True, eq=False)
class LabelledMatrix:
    """`truth` is (examples, softmaxes), and `sizes` counts each softmax's classes."""

    matrix: csr_array
    truth: Ints
    sizes: tuple[int, ...]

    def loss(self, coef: Floats, intercept: Floats) -> float:
        logs = log_probabilities(self.matrix, coef, intercept, self.sizes)
        rows, blocks = np.nonzero(self.truth != UNKNOWN)
        return -float(logs[rows, self.truth[rows, blocks] + np.cumsum([0, *self.sizes])[blocks]].sum())


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """The examples `rows`, with the encoder, classes and chain that are fitted before any solver runs."""

    task: Task
    table: FeatureTable
    rows: Ints
    encoder: Encoder
    matrix: csr_array

    @classmethod
    def prepare(cls, task: Task, table: FeatureTable, rows: Ints, width: float) -> "TrainingSet":
        task = task.without_later_profile()
        return cls(task, table, rows, *Encoder.fit(task, table, rows, width))

    @cached_property
    def classes(self) -> tuple[Vocabulary, ...]:
        classes = fit_classes(self.task, self.rows)
        if not self.task.has_hazards:
            return classes
        # Hazards give every bin a probability, even one in which no training stay ended.
        return (*classes[:-1], Vocabulary(classes[-1].name, self.task.bins.labels))

    @cached_property
    def chain(self) -> Chain | None:
        if not ALL_FAMILIES[self.table.family].chained:
            return None
        return Chain.fit(
            self.classes, self.encoder.history, chain_order(self.task), *self._context(self.rows)
        )

    def markers(self, part: int) -> list[int]:
        """The places of the markers that one problem forecasts."""
        return list(range(len(self.classes))) if self.chain is None else [self.chain.order[part]]

    def examples(self, part: int, rows: Ints | None = None) -> LabelledMatrix:
        """One problem's examples: those of training, or the other `rows`."""
        matrix = self.matrix if rows is None else self.encoder.transform(self.task, self.table, rows)
        rows = self.rows if rows is None else rows
        codes, truth, sizes = class_codes(self.task, rows, self.classes), [], []
        for place in self.markers(part):
            hazards = self._is_hazards(place)
            truth.append(self.task.hazards[rows] if hazards else codes[:, [place]])
            sizes += [2] * truth[-1].shape[1] if hazards else [len(self.classes[place].values)]
        if self.chain is not None:
            columns = self.chain.columns(part, *self._context(rows))
            matrix = hstack([matrix, _ones_at(columns, len(self.chain.keys[part]))], format="csr")
        return LabelledMatrix(matrix, np.hstack(truth), tuple(sizes))

    def problem(self, part: int, shared: bool = False) -> Problem:
        """With `shared`, the columns about one of a marker's values share weights for repeating it."""
        examples = self.examples(part)
        problem = Problem.build(examples.matrix, examples.truth, examples.sizes)
        if not shared or self.chain is None or self._is_hazards(self.chain.order[part]):
            return problem
        place = self.chain.order[part]
        own = self.encoder.ties(self.task, self.table, place, self.classes[place])
        ties = own.beside(self.chain.ties(part))
        return anchor_at_shared_weights(problem, ties.rows, ties.groups)

    def by_class(self, part: int, weights: Floats) -> list[Floats]:
        """A solution's rows, split by marker. A hazard's two rows become the log-odds of ending there."""
        split = []
        for place in self.markers(part):
            size = len(self.classes[place].values)
            if self._is_hazards(place):
                odds = weights[1::2] - weights[::2]
                # The last bin has no hazard. Its row shows the log-odds of surviving the bin before.
                split.append(np.concatenate([odds, -odds[-1:]]))
            else:
                split.append(weights[:size])
                weights = weights[size:]
        return split

    def _is_hazards(self, place: int) -> bool:
        return self.task.has_hazards and place == len(self.classes) - 1

    def _context(self, rows: Ints) -> tuple[Ints, Ints]:
        """The chain's `given` and `current`."""
        given = class_codes(self.task, rows, self.classes)
        # A stay that has ended has a bin, even where its follow-up is too short for it to be scored.
        bins = self.task.bins.assign(self.task.stays[rows])
        given[:, -1] = self.classes[-1].places(self.task.targets[-1])[bins]
        return given, self.encoder.current(self.task, self.task.events[rows])


def _ones_at(columns: Ints, n_columns: int) -> csr_array:
    """A matrix whose row i has ones in `columns[i]`, which is padded with `UNKNOWN`."""
    used = columns != UNKNOWN
    entries = (np.ones(used.sum()), (np.nonzero(used)[0], columns[used]))
    return csr_array(entries, shape=(len(columns), n_columns))


def chain_order(task: Task) -> list[int]:
    """Duration first, so that censored stays inform it. A closed log has none, and puts it last."""
    *markers, duration = range(len(task.targets))
    return [*markers, duration] if task.log.closed else [duration, *markers]
