"""The training examples of one of the paper's families: one problem, with a softmax for each target."""

from dataclasses import dataclass
from functools import cached_property

from scipy.sparse import csr_array

from fmpp_core.arrays import Ints
from fmpp_core.features.encoder import Encoder
from fmpp_core.features.table import FeatureTable
from fmpp_core.task.classes import class_codes, fit_classes
from fmpp_core.task.examples import Task
from fmpp_core.task.vocabulary import Vocabulary
from fmpp_core.training.links import LabelledMatrix


def prepare(task: Task, table: FeatureTable, rows: Ints, width: float) -> "TrainingSet":
    """The training set of the examples `rows`."""
    events = task.events[rows]
    return TrainingSet(task, table, rows, events, *Encoder.fit(task, table, table.rows_at(events), width))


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

    def examples(self, rows: Ints | None = None) -> LabelledMatrix:
        """Those of training, or the other `rows`."""
        task, table = self.task, self.table
        matrix = (
            self.matrix
            if rows is None
            else self.encoder.transform(task, table, table.rows_at(task.events[rows]))
        )
        rows = self.rows if rows is None else rows
        sizes = tuple(len(each.values) for each in self.classes)
        return LabelledMatrix(
            (matrix,), class_codes(task, rows, self.classes), sizes, task.sample_weights(rows)
        )
