"""A fitted model: all that a forecast needs."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats
from fmpp_core.features.columns import Feature
from fmpp_core.features.encoder import Encoder
from fmpp_core.model.chain import Chain
from fmpp_core.model.kaplan_meier import KaplanMeier
from fmpp_core.storage.codec import STORED_AS
from fmpp_core.task.durations import DurationBins
from fmpp_core.task.vocabulary import Vocabulary


@dataclass(frozen=True)
class Hyperparameters:
    """What tuning chooses. `width` is in time scales: 1/w for `hp`, σ for `mcp`.

    For a chain, these are the first marker's, and `links` has every link's, in the chain's order.
    """

    lam: float
    alpha: float
    width: float
    shared: bool = False
    links: tuple["Hyperparameters", ...] = ()

    @property
    def flat(self) -> dict[str, float]:
        links = {
            f"{name}_link_{n}": float(getattr(each, name))
            for n, each in enumerate(self.links, 1)
            for name in ("lam", "shared")
        }
        return {"lam": self.lam, "alpha": self.alpha, "width": self.width, **links}


@dataclass(frozen=True, eq=False)
class Convergence:
    """How a fit went. `history` has one row per check: iteration, seconds, objective, duality gap."""

    objective: float
    duality_gap: float
    n_iter: int
    converged: bool
    seconds: float
    history: Floats


@dataclass(frozen=True, eq=False)
class FittedModel:
    """`coef` is Θ: one row per class of each marker; the encoder's columns, and then the chain's.

    With `hazards`, a duration's row is the logit of that bin's hazard. `absorbing_states` are the
    first marker's values that ended sequences in training and never had a successor.
    """

    solver: str
    hyperparameters: Hyperparameters = field(metadata={STORED_AS: "settings"})
    bins: DurationBins
    time_scale: float
    encoder: Encoder
    classes: tuple[Vocabulary, ...]
    coef: Floats
    intercept: Floats
    convergence: Convergence
    chain: Chain | None
    hazards: bool
    closed: bool
    stays: KaplanMeier
    absorbing_states: tuple[str, ...] = field(metadata={STORED_AS: "finals"})

    @property
    def features(self) -> list[Feature]:
        return [*self.encoder.features, *(self.chain.features if self.chain else ())]

    @property
    def feature_names(self) -> list[str]:
        return [each.name for each in self.features]

    def rows_of(self, place: int) -> slice:
        """The rows of Θ for the marker at `place`."""
        first = sum(len(each.values) for each in self.classes[:place])
        return slice(first, first + len(self.classes[place].values))

    def theta(self) -> pd.DataFrame:
        """Θ with its rows labelled by marker and value, and its columns by feature."""
        rows = [(each.name, value) for each in self.classes for value in each.values]
        index = pd.MultiIndex.from_tuples(rows, names=["marker", "value"])
        return pd.DataFrame(
            np.asarray(self.coef), index=index, columns=pd.Index(self.feature_names, name="feature")
        )
