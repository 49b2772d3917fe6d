"""The targets of some examples as the classes of a softmax."""

from collections.abc import Sequence

import numpy as np

from fmpp_core.arrays import Ints
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.task.examples import Task
from fmpp_core.task.vocabulary import Vocabulary


def fit_classes(task: Task, rows: Ints) -> tuple[Vocabulary, ...]:
    """Each marker's values among the targets of the training examples `rows`."""
    return tuple(Vocabulary.fit(target, rows, task.max_values) for target in task.targets)


def class_codes(task: Task, rows: Ints, classes: Sequence[Vocabulary]) -> Ints:
    """The targets of `rows` as (examples, markers) classes; `UNKNOWN` where unknown or not a class."""
    codes = np.full((len(rows), len(classes)), UNKNOWN, dtype=np.int32)
    for column, (vocabulary, target) in enumerate(zip(classes, task.targets, strict=True)):
        codes[:, column] = vocabulary.places(target)[target.codes[rows]]
    return codes
