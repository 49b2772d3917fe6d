"""All that fmpp uses of MLflow's private functions. Every package carries this file.

Given a signature, MLflow drops every input that is not spelled exactly as there. It guesses the types of a
CSV's columns, so that 007 becomes 7, or else fails on columns of the type `any`. It has no setting for
either, so two of its functions are wrapped. Other models get what they did before.
"""

import warnings
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from inspect import signature
from io import StringIO
from pathlib import Path
from typing import Any

import mlflow
import pandas as pd

from fmpp_pipeline.serving.csv_body import with_source
from fmpp_pipeline.serving.loader import MODULE_PREFIX

# An input that only fmpp's signatures have.
UNUSED = "(unused)"
# Marks a wrapper. Packages of every release look for this name.
_WRAPPED = "spares_fmpp"


def pass_requests_unchanged() -> None:
    """Make MLflow hand fmpp's models their requests as they were sent, or warn that it will not."""
    _wrap(
        "mlflow.pyfunc._validate_prediction_input",
        ["data", "params", "input_schema", "params_schema", "flavor"],
        _validate_others,
        "Columns that are not spelled exactly as in the model's signature will be dropped.",
    )
    _wrap(
        "mlflow.pyfunc.scoring_server.parse_csv_input",
        ["csv_input", "schema"],
        _parse_keeping_source,
        "Do not send CSV: it may be refused, or its ids and codes may be read as numbers.",
    )


def _validate_others(
    validate: Callable[..., Any],
    data: Any,
    params: Any,
    input_schema: Any,
    params_schema: Any,
    flavor: Any = None,
) -> Any:
    is_ours = str(flavor).startswith(MODULE_PREFIX)
    return validate(data, params, None if is_ours else input_schema, params_schema, flavor)


def _parse_keeping_source(parse: Callable[..., Any], csv_input: Any, schema: Any = None) -> pd.DataFrame:
    """`mlflow models predict` gives no schema, so only the model that gets the table knows it for its own."""
    if schema is not None and not any(each.name == UNUSED for each in schema.inputs):
        return parse(csv_input, schema)
    if hasattr(csv_input, "read"):
        text = csv_input.read()
    elif Path(csv_input).is_fifo():
        # A pipe, like /dev/stdin, can be read only once.
        text = Path(csv_input).read_text(encoding="utf-8")
    else:
        return with_source(parse(csv_input), path=str(csv_input))
    return with_source(parse(StringIO(text)), text=text)


def _wrap(name: str, parameters: list[str], wrapper: Callable[..., Any], consequence: str) -> None:
    where, _, attribute = name.rpartition(".")
    try:
        original = getattr(module := import_module(where), attribute)
    except (ImportError, AttributeError):
        original = None
    if hasattr(original, _WRAPPED):
        return
    if original is None or list(signature(original).parameters) != parameters:
        warnings.warn(
            f"MLflow {mlflow.__version__} has changed {name}, which fmpp's models rely on. {consequence} "
            "Install the MLflow of the model's requirements.txt.",
            stacklevel=2,
        )
        return

    @wraps(original)
    def wrapped(*arguments: Any, **named: Any) -> Any:
        return wrapper(original, *arguments, **named)

    setattr(wrapped, _WRAPPED, True)
    setattr(module, attribute, wrapped)
