"""The network: an embedding of the event and the profile, a gated recurrent layer, and linear heads."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fmpp_core.arrays import Floats
from fmpp_core.study.neural.batches import LANES, STEPS, Batch, padded
from fmpp_core.study.neural.inputs import Inputs

EMBEDDING = 64
STATE = 64


class Weights(NamedTuple):
    """`gates` and `recurrent` hold the reset gate, the update gate and the candidate side by side."""

    codes: jax.Array
    numbers: jax.Array
    profile: jax.Array
    gates: jax.Array
    gate_bias: jax.Array
    recurrent: jax.Array
    heads: tuple[jax.Array, ...]
    head_biases: tuple[jax.Array, ...]
    slope: jax.Array


def initial_weights(inputs: Inputs, widths: Sequence[int], random: np.random.Generator) -> Weights:
    """Heads start at zero, so the untrained network forecasts the training priors."""

    def normal(rows: int, columns: int, spread: float) -> jax.Array:
        return jax.device_put(random.normal(0, spread, (rows, columns)).astype(np.float32))

    def zeros(*shape: int) -> jax.Array:
        return jax.device_put(np.zeros(shape, np.float32))

    return Weights(
        codes=normal(padded(inputs.n_codes), EMBEDDING, 0.3),
        numbers=normal(inputs.numbers.shape[1], EMBEDDING, 0.1),
        profile=zeros(padded(inputs.profile.shape[1]), EMBEDDING),
        gates=normal(EMBEDDING, 3 * STATE, EMBEDDING**-0.5),
        gate_bias=zeros(3 * STATE),
        recurrent=normal(STATE, 3 * STATE, STATE**-0.5),
        heads=tuple(zeros(STATE + EMBEDDING, width) for width in widths),
        head_biases=tuple(zeros(width) for width in widths),
        slope=zeros(),
    )


def initial_state() -> jax.Array:
    return jax.device_put(np.zeros((LANES, STATE), np.float32))


def dropout_mask(rate: float, random: np.random.Generator) -> Floats:
    """Factors for the state and the embedding, side by side, at each place of a batch."""
    kept = random.random((STEPS, LANES, STATE + EMBEDDING), dtype=np.float32) >= rate
    return kept / np.float32(1 - rate)


def forward(
    weights: Weights, state: jax.Array, batch: Batch, mask: Floats | None = None
) -> tuple[tuple[jax.Array, ...], jax.Array]:
    """Each head's outputs as (steps, lanes, width), and the state that the next batch starts from."""
    entries = weights.profile[batch.profile_columns] * batch.profile_values[:, None]
    profiles = jax.ops.segment_sum(entries, batch.profile_rows, STEPS * LANES)
    events = weights.codes[batch.codes].sum(axis=2) + jnp.matmul(batch.numbers, weights.numbers)
    embedded = events + profiles[batch.profile_of]
    if mask is not None:
        embedded *= mask[..., STATE:]

    def advance(state: jax.Array, step: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        drive, starts = step
        state = jnp.where(starts[:, None], 0.0, state)
        recurrent = state @ weights.recurrent
        reset, update = jnp.split(jax.nn.sigmoid(drive[:, :-STATE] + recurrent[:, :-STATE]), 2, axis=1)
        candidate = jnp.tanh(drive[:, -STATE:] + reset * recurrent[:, -STATE:])
        state += update * (candidate - state)
        return state, state

    drives = embedded @ weights.gates + weights.gate_bias
    state, states = jax.lax.scan(advance, state, (drives, jnp.asarray(batch.starts)))
    if mask is not None:
        states *= mask[..., :STATE]
    # The heads read the event directly too: repeating one of many values would otherwise fill the state.
    summary = jnp.concatenate([states, embedded], axis=2)
    outputs = zip(weights.heads, weights.head_biases, strict=True)
    return tuple(summary @ head + bias for head, bias in outputs), state
