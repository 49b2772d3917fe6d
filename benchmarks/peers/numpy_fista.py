"""FISTA in plain NumPy, with one step size per column, backtracking and restarts."""

import time
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from benchmarks.peers.task import Task, Trace


def trace(task: Task, excess: float) -> Trace:
    """Iterate until within `excess`. The clock stops while the iterate is evaluated."""
    points: Trace = []
    seconds, started = 0.0, time.process_time()
    for iteration, weights in enumerate(_iterates(task)):
        if iteration % 5 == 0:
            seconds += time.process_time() - started
            points.append((seconds, task.excess(weights[1:].T, weights[0])))
            if points[-1][1] <= excess:
                break
            started = time.process_time()
    return points


def _iterates(task: Task) -> Iterator[NDArray]:
    X = sparse.hstack([np.ones((len(task.Y), 1)), task.X], format="csr")
    targets = (np.arange(len(task.Y))[:, None], task.target_columns)
    squares = np.maximum(np.asarray(X.power(2).sum(axis=0)).T, 1e-12)
    lam = np.append(0, np.full(X.shape[1] - 1, task.lam))[:, None]

    def loss_and_residuals(weights: NDArray) -> tuple[float, NDArray]:
        scores = X @ weights
        loss = -scores[targets].sum()
        for block in np.split(scores, np.cumsum(task.sizes)[:-1], axis=1):
            peak = block.max(axis=1, keepdims=True)
            np.exp(block - peak, out=block)
            mass = block.sum(axis=1, keepdims=True)
            block /= mass
            loss += (peak + np.log(mass)).sum()
        scores[targets] -= 1
        return loss, scores

    weights = ahead = np.zeros((X.shape[1], sum(task.sizes)))
    scale, k = 1.0, 0
    while True:
        loss, residuals = loss_and_residuals(ahead)
        gradient = X.T @ residuals
        scale *= 1.05
        while True:
            step = scale / squares
            new = ahead - step * gradient
            new = np.sign(new) * np.maximum(np.abs(new) - step * lam * task.alpha, 0)
            lengths = np.maximum(np.linalg.norm(new, axis=1, keepdims=True), 1e-100)
            new *= np.maximum(1 - step * lam * (1 - task.alpha) / lengths, 0)
            move = new - ahead
            if loss_and_residuals(new)[0] <= loss + (move * (gradient + move / (2 * step))).sum():
                break
            scale /= 2
        k = 0 if (move * squares * (new - weights)).sum() < 0 else k + 1
        weights, ahead = new, new + k / (k + 3) * (new - weights)
        yield weights
