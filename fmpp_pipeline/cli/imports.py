"""Importing Dagster, MLflow and the assets quickly."""

import gc
import sys
from importlib import import_module

_MODULES = ("fmpp_pipeline.orchestration.run", "mlflow")


def import_pipeline() -> None:
    """They make half a million objects that last, which the collector need not keep searching."""
    if any(name in sys.modules for name in _MODULES):
        return
    gc.disable()
    try:
        for name in _MODULES:
            import_module(name)
        gc.freeze()
    finally:
        gc.enable()
