"""Compiled kernels. Each loads on first use, so importing the solvers does not import Numba."""

from importlib import import_module
from typing import Any

_MODULES = {
    "select_columns": "columns",
    "describe_columns": "columns",
    "count_entries": "columns",
    "copy_rows": "columns",
    "class_sums": "columns",
    "sign_sums": "columns",
    "covariances": "moments",
    "logistic_loss_and_gradient": "logistic",
    "logistic_curvature": "logistic",
    "logistic_dual_entropy": "logistic",
    "loss_and_gradient": "softmax",
    "curvature": "softmax",
    "dual_entropy": "softmax",
    "penalty_value": "proximal",
    "proximal_step": "proximal",
    "sweep_classes": "coordinates",
    "working_weights": "coordinates",
    "descend": "descent",
    "bfgs_update": "hessian",
    "recentre": "recentring",
    "ridge_conjugate": "duality",
    "dual_norm": "duality",
    "balance_classes": "duality",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(name)
    globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    return globals()[name]
