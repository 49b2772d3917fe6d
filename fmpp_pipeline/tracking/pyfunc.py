"""The loader module that packages of version 1 name, so it must keep its name. Later ones bring their own."""

from pathlib import Path
from typing import Any

from fmpp_pipeline.serving.forecaster import Forecaster
from fmpp_pipeline.serving.mlflow_internals import pass_requests_unchanged
from fmpp_pipeline.serving.package import open_package


def _load_pyfunc(path: str) -> Any:
    pass_requests_unchanged()
    return Forecaster(*open_package(Path(path).resolve().parents[1]))
