"""The heads' targets, and the negative log-likelihood of each."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from fmpp_core.arrays import Floats, Ints
from fmpp_core.parsing.labels import UNKNOWN
from fmpp_core.study.neural.batches import EMPTY, padded
from fmpp_core.study.neural.time_scaler import TimeScaler
from fmpp_core.task.classes import class_codes
from fmpp_core.task.examples import Task
from fmpp_core.task.vocabulary import Vocabulary

_NO_CLASS = -1e9
# Exponents stay within this, so that single precision can square a gradient.
_EXPONENT = 25.0
# The slope's logarithm is one weight with far to go, and Adam moves all weights at about one pace.
_SLOPE_PACE = 4.0


class TimeOutputs(NamedTuple):
    """Durations in the `TimeScaler`'s unit, NaN where unknown, with its `resolution` and `longest`."""

    durations: Floats
    resolution: np.float32
    longest: np.float32


class Targets(NamedTuple):
    """`classes` is (examples, softmax heads). With `timing`, one more head gives the density's level.

    Each softmax adds its `priors`: the classes' log shares in training, and no share for its padding.
    """

    classes: Ints
    priors: tuple[Floats, ...]
    timing: TimeOutputs | None

    @classmethod
    def build(
        cls, task: Task, rows: Ints, classes: Sequence[Vocabulary], scaler: TimeScaler | None
    ) -> "Targets":
        """Every example's targets, with priors from the examples `rows`."""
        codes = class_codes(task, np.arange(len(task.events)), classes)
        timing = None
        if scaler is not None:
            codes, classes = codes[:, :-1], classes[:-1]
            durations = (task.durations / scaler.unit).astype(np.float32)
            timing = TimeOutputs(durations, np.float32(scaler.resolution), np.float32(scaler.longest))
        priors = (_prior(seen, len(each.values)) for seen, each in zip(codes[rows].T, classes, strict=True))
        return cls(codes, tuple(priors), timing)

    @property
    def widths(self) -> list[int]:
        return [*map(len, self.priors), *([] if self.timing is None else [1])]

    def at(self, examples: Ints) -> "Targets":
        """The targets of one batch. Its empty places have unknown ones."""
        empty, timing = examples == EMPTY, self.timing
        if timing is not None:
            timing = timing._replace(durations=np.where(empty, np.nan, timing.durations[examples]))
        return Targets(np.where(empty[..., None], UNKNOWN, self.classes[examples]), self.priors, timing)


def head_losses(outputs: Sequence[jax.Array], raw_slope: jax.Array, targets: Targets) -> jax.Array:
    """Each head's negative log-likelihood, summed over its known targets in one batch."""
    losses = []
    for head, prior in enumerate(targets.priors):
        is_truth = targets.classes[..., head, None] == jnp.arange(len(prior))
        losses.append(-jnp.where(is_truth, jax.nn.log_softmax(outputs[head] + prior), 0.0).sum())
    if (timing := targets.timing) is not None:
        known = ~jnp.isnan(timing.durations)
        level, slope = level_and_slope(outputs[-1], raw_slope, timing)
        logs = log_likelihood(level, slope, jnp.where(known, timing.durations, 0.0), timing.resolution)
        losses.append(-jnp.where(known, logs, 0.0).sum())
    return jnp.stack(losses)


def level_and_slope(
    output: ArrayLike, raw_slope: ArrayLike, timing: TimeOutputs
) -> tuple[jax.Array, jax.Array]:
    """The slope is positive whatever the weights, and starts too gentle for the longest stay to overflow."""
    log_slope = jnp.clip(_SLOPE_PACE * jnp.asarray(raw_slope), -10.0, 10.0)
    return jnp.clip(output, -_EXPONENT, _EXPONENT)[..., 0], jnp.exp(log_slope) / timing.longest


def log_likelihood(
    level: jax.Array, slope: jax.Array, duration: jax.Array, resolution: ArrayLike
) -> jax.Array:
    """The log-density of a positive duration; for a zero, the log of the mass up to `resolution`.

    The density at zero grows without bound with the level, and training would chase it.
    """
    rise = slope * jnp.where(duration > 0, duration, resolution)
    log_hazard = level - jnp.log(slope) + rise + jnp.log(-jnp.expm1(-jnp.maximum(rise, 1e-18)))
    # Past the limit exp continues along its tangent: an absurd fit has a finite loss and still a gradient.
    bounded = jnp.clip(log_hazard, -_EXPONENT, _EXPONENT)
    hazard = jnp.exp(bounded)
    log_density = level + rise - hazard * (1 + log_hazard - bounded).clip(min=0.0)
    log_mass = jnp.log(-jnp.expm1(-hazard)) + jnp.minimum(log_hazard - bounded, 0.0)
    return jnp.where(duration > 0, log_density, log_mass)


def _prior(codes: Ints, n_classes: int) -> Floats:
    counts = np.bincount(codes[codes != UNKNOWN], minlength=n_classes) + 0.5
    prior = np.full(padded(n_classes), _NO_CLASS, dtype=np.float32)
    prior[:n_classes] = np.log(counts / counts.sum())
    return prior
