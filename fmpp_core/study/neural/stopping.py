"""Early stopping, head by head: one marker may start to overfit while another is still learning."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from fmpp_core.arrays import Floats

PATIENCE = 4
# Of mean log-likelihood. A smaller gain is kept, but is no reason to train on.
_MIN_GAIN = 2e-3

Model = TypeVar("Model")


@dataclass(frozen=True, eq=False)
class Checkpoint(Generic[Model]):
    """The model at which one head had its lowest held-out loss."""

    loss: float
    model: Model


def best_epochs(epochs: Iterable[tuple[Model, Floats]], patience: int = PATIENCE) -> list[Checkpoint[Model]]:
    """Each head's best among (model, heads' losses), read until `patience` in a row bring no head a gain."""
    best: list[Checkpoint[Model]] = []
    idle = 0
    for model, losses in epochs:
        found = [Checkpoint(float(loss), model) for loss in np.where(np.isnan(losses), np.inf, losses)]
        gained = not best or any(
            new.loss < old.loss - _MIN_GAIN for old, new in zip(best, found, strict=True)
        )
        best = best_of([best or found, found])
        idle = 0 if gained else idle + 1
        if idle == patience:
            break
    return best


def best_of(runs: Sequence[Sequence[Checkpoint[Model]]]) -> list[Checkpoint[Model]]:
    """Each head's best over several runs. Of equals, the earlier wins."""
    return [min(head, key=lambda each: each.loss) for head in zip(*runs, strict=True)]
