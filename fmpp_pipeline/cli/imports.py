"""Importing large libraries quickly."""

import gc
import sys
from importlib import import_module

PIPELINE = ("fmpp_pipeline.orchestration.run", "mlflow")
FORECASTS = ("fmpp_pipeline.tracking.champion", "fmpp_core.features.kernels")


def import_quickly(modules: tuple[str, ...]) -> None:
    """They make up to half a million objects that last, which the collector need not keep searching."""
    if any(name in sys.modules for name in modules):
        return
    gc.disable()
    try:
        for name in modules:
            import_module(name)
        gc.freeze()
    finally:
        gc.enable()
