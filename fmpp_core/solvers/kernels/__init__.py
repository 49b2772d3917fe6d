"""Compiled kernels. Each loads on first use, so importing the solvers does not import Numba."""

from importlib import import_module
from typing import Any

_MODULES = {
    "select_columns": "columns",
    "loss_and_gradient": "softmax",
    "curvature": "softmax",
    "dual_entropy": "softmax",
    "penalty_value": "proximal",
    "proximal_step": "proximal",
    "descend": "descent",
    "bfgs_update": "hessian",
    "recentre": "recentring",
    "dual_norm": "duality",
    "balance_classes": "duality",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(name)
    globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
    return globals()[name]
