"""Factorial marked temporal point processes: the computation, without servers or printing.

The names in `__all__` are the public interface. Everything in the submodules may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fmpp_core.datasets import simulate_careers
    from fmpp_core.errors import InputError
    from fmpp_core.estimator import FactorialPointProcess
    from fmpp_core.events.log import EventLog
    from fmpp_core.events.profile import SideTable
    from fmpp_core.solvers.estimator import SparseGroupSoftmax

__all__ = [
    "EventLog",
    "FactorialPointProcess",
    "InputError",
    "SideTable",
    "SparseGroupSoftmax",
    "simulate_careers",
]

# Imported on first use, so that reading a log does not wait for scikit-learn and Numba.
_MODULES = {
    "EventLog": "events.log",
    "FactorialPointProcess": "estimator",
    "InputError": "errors",
    "SideTable": "events.profile",
    "SparseGroupSoftmax": "solvers.estimator",
    "simulate_careers": "datasets",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
