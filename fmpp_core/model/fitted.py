"""A fitted model: all that a forecast needs."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.events.log import END
from fmpp_core.features.columns import Feature
from fmpp_core.features.encoder import Encoder
from fmpp_core.model.chain import WAIT, Chain
from fmpp_core.model.covariates import CovariateSampler
from fmpp_core.model.suffix import SuffixModel
from fmpp_core.model.time_grid import TimeGrid
from fmpp_core.parsing.labels import UNKNOWN, exact_positions
from fmpp_core.storage.codec import STORED_AS
from fmpp_core.task.durations import DurationBins
from fmpp_core.task.vocabulary import Vocabulary

WITHIN_BIN = "(duration within its bin)"
AT_STAY_END = "when the stay ends"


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
    """`coef` is Θ. Its rows are `theta_rows`, and its columns the encoder's and then the chain's.

    `classes` are the markers' values, and last the duration's bins. With `hazards`, a time's rows are the
    logits of its hazards, and the row of `END` is that of the sequence ending. `waits` is the grid of the
    time to the next event, where that is not the stay.

    `absorbing_states` are the first marker's values that had no successors in training, and `instant_values`
    those that had no stay. `ends`, `ends_after` and `lasting_values` say when a sequence is finished.
    A model has no `suffix` until `with_suffix` has fitted one.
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
    stays: TimeGrid
    absorbing_states: tuple[str, ...] = field(metadata={STORED_AS: "finals"})
    waits: TimeGrid | None = None
    has_overlaps: bool = False
    instant_values: tuple[str, ...] = ()
    ends: dict[str, tuple[str, ...]] = field(default_factory=dict)
    ends_after: float | None = None
    lasting_values: tuple[str, ...] = ()
    opening_hours: Bools | None = None
    covariate_sampler: CovariateSampler | None = None
    suffix: SuffixModel | None = None

    @property
    def features(self) -> list[Feature]:
        return [*self.encoder.features, *(self.chain.features if self.chain else ())]

    @property
    def feature_names(self) -> list[str]:
        return [each.name for each in self.features]

    @cached_property
    def theta_rows(self) -> tuple[Vocabulary, ...]:
        """The `classes`, and then the hazards of a separate wait and those of the stay within its bin."""
        labels = DurationBins(tuple(self.stays.edges[:-1].tolist()), self.bins.unit).labels
        waits = (
            []
            if self.waits is None
            else [*[AT_STAY_END] * self.waits.has_stay_end, *labels[: self.waits.n_fitted]]
        )
        return (
            *self.classes,
            Vocabulary(WAIT, tuple(waits)),
            Vocabulary(WITHIN_BIN, tuple(labels[each] for each in self.stays.inner)),
        )

    @cached_property
    def end_class(self) -> int | None:
        """The first marker's class for the end of a sequence, if the model forecasts that."""
        can_end = self.closed or self.ends_after is not None or (self.waits or self.stays).can_end
        return self.classes[0].values.index(END) if can_end and END in self.classes[0].values else None

    def is_among(self, current: Ints, values: tuple[str, ...]) -> Bools:
        """Whether the first of the markers' `current` values is one of `values`."""
        found: Bools = (exact_positions(self.encoder.history[0].values, values) != UNKNOWN)[current[:, 0]]
        return found

    def rows_of(self, place: int) -> slice:
        """The rows of Θ for `theta_rows[place]`."""
        first = sum(len(each.values) for each in self.theta_rows[:place])
        return slice(first, first + len(self.theta_rows[place].values))

    @cached_property
    def stay_rows(self) -> Ints:
        """The rows of Θ that give the stay, in the grid's order."""
        every, place = np.arange(len(self.coef)), len(self.classes) - 1
        bins = every[self.rows_of(place)][: len(self.stays.blocks) if self.hazards else None]
        return np.concatenate([self._end_row(self.stays), bins, every[self.rows_of(place + 2)]])

    @cached_property
    def wait_rows(self) -> Ints:
        assert self.waits is not None
        return np.append(
            self._end_row(self.waits), np.arange(len(self.coef))[self.rows_of(len(self.classes))]
        )

    def _end_row(self, grid: TimeGrid) -> Ints:
        return np.array([self.end_class] if grid.has_end else [], dtype=int)

    def theta(self) -> pd.DataFrame:
        """Θ with its rows labelled by marker and value, and its columns by feature."""
        rows = [(each.name, value or "(empty)") for each in self.theta_rows for value in each.values]
        index = pd.MultiIndex.from_tuples(rows, names=["marker", "value"])
        return pd.DataFrame(
            np.asarray(self.coef), index=index, columns=pd.Index(self.feature_names, name="feature")
        )
