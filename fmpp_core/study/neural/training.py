"""Mini-batch training, with each epoch scored on held-out sequences."""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
import optax

from fmpp_core.arrays import Floats, Ints
from fmpp_core.study.neural.batches import EMPTY, LANES, STEPS, Batch, batches
from fmpp_core.study.neural.inputs import Inputs
from fmpp_core.study.neural.likelihood import Targets, head_losses
from fmpp_core.study.neural.network import Weights, dropout_mask, forward, initial_state, initial_weights

MAX_EPOCHS = 40
# A small log is passed over several times an epoch, or patience would run out before the weights had moved.
_MIN_BATCHES = 16
_LEARNING_RATE = 0.01
_AVERAGING = 0.05
_DIRECTION = optax.chain(optax.clip_by_global_norm(1.0), optax.scale_by_adam(b2=0.99))


class Regularisation(NamedTuple):
    """One run's regularisation. Changing it does not recompile the network.

    `duration_weight` scales the last head's loss: with heavy tails, a density's drowns out the markers'.
    """

    dropout: float
    decay: float
    profile_decay: float
    duration_weight: float


class _TrainState(NamedTuple):
    """`average` is a running mean of `weights`, free of the mini-batches' jitter. It is what gets scored."""

    weights: Weights
    average: Weights
    moments: optax.OptState


def epochs(
    inputs: Inputs, targets: Targets, fitted: Ints, held_out: Ints, regularisation: Regularisation, seed: int
) -> Iterator[tuple[Weights, Floats]]:
    """The weights before training on the sequences `fitted` and after each epoch, with held-out losses."""
    random = np.random.default_rng(seed)
    weights = initial_weights(inputs, targets.widths, random)
    train_state = _TrainState(weights, weights, jax.jit(_DIRECTION.init)(weights))
    validation = list(batches(inputs, held_out))
    yield weights, _mean_losses(weights, validation, targets)
    for _ in range(MAX_EPOCHS):
        done = 0
        while done < _MIN_BATCHES:
            state = initial_state()
            for batch in batches(inputs, random.permutation(fitted)):
                mask = dropout_mask(regularisation.dropout, random)
                train_state, state = _step(
                    train_state, state, batch, targets.at(batch.examples), mask, regularisation
                )
                done += 1
        yield train_state.average, _mean_losses(train_state.average, validation, targets)


def head_outputs(weights: Weights, inputs: Inputs, targets: Targets, examples: Ints, head: int) -> Floats:
    """One head's outputs at `examples`, each after reading its sequence from the start."""
    state, places, rows = initial_state(), [], []
    for batch in batches(inputs, np.unique(inputs.sequences[examples])):
        _, outputs, state = _evaluate(weights, state, batch, targets.at(batch.examples))
        places.append(batch.examples[batch.examples != EMPTY])
        rows.append(np.asarray(outputs[head])[batch.examples != EMPTY])
    if not rows:
        return np.empty((0, targets.widths[head]))
    found = np.concatenate(places)
    order = np.argsort(found)
    return np.concatenate(rows)[order[np.searchsorted(found, examples, sorter=order)]].astype(float)


def _mean_losses(weights: Weights, validation: list[Batch], targets: Targets) -> Floats:
    state, total = initial_state(), np.zeros(len(targets.widths))
    for batch in validation:
        losses, _, state = _evaluate(weights, state, batch, targets.at(batch.examples))
        total += np.asarray(losses)
    return total / sum(int((batch.examples != EMPTY).sum()) for batch in validation)


@jax.jit
def _evaluate(
    weights: Weights, state: jax.Array, batch: Batch, targets: Targets
) -> tuple[jax.Array, tuple[jax.Array, ...], jax.Array]:
    outputs, state = forward(weights, state, batch)
    return head_losses(outputs, weights.slope, targets), outputs, state


@jax.jit
def _step(
    train_state: _TrainState,
    state: jax.Array,
    batch: Batch,
    targets: Targets,
    mask: Floats,
    regularisation: Regularisation,
) -> tuple[_TrainState, jax.Array]:
    """One step of AdamW. Gradients stop at the batch's first state."""

    def loss(weights: Weights) -> tuple[jax.Array, jax.Array]:
        outputs, following = forward(weights, state, batch, mask)
        losses = head_losses(outputs, weights.slope, targets) / (STEPS * LANES)
        return losses[:-1].sum() + regularisation.duration_weight * losses[-1], following

    gradient, following = jax.grad(loss, has_aux=True)(train_state.weights)
    direction, moments = _DIRECTION.update(gradient, train_state.moments)
    decays = jax.tree.map(lambda _: regularisation.decay, train_state.weights)
    weights = jax.tree.map(
        lambda weight, move, decay: weight - _LEARNING_RATE * (move + decay * weight),
        train_state.weights,
        direction,
        decays._replace(profile=regularisation.profile_decay, slope=0.0),
    )
    average = optax.incremental_update(weights, train_state.average, _AVERAGING)
    return _TrainState(weights, average, moments), following
