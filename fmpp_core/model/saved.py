"""What a saved model holds.

The fields of these classes, and of those inside them, are the stored format. A new field with a default
keeps older files readable. Any other change needs a new version, and a migration from each earlier one.
"""

from dataclasses import dataclass

from fmpp_core.model.fitted import FittedModel
from fmpp_core.storage import StorageFormat
from fmpp_core.task.outcomes import Outcome

MODEL_FORMAT = StorageFormat("model", version=2)


@dataclass(frozen=True)
class Parameters:
    """The estimator's arguments, so that a loaded model can be cloned and refitted."""

    family: str
    solver: str
    bins: tuple[float, ...] | None
    lam: float | None
    alpha: float | None
    width: float | None
    tol: float | None
    random_state: int
    n_jobs: int
    outcomes: tuple[Outcome, ...] = ()


@dataclass(frozen=True, eq=False)
class SavedModel:
    parameters: Parameters
    model: FittedModel
