"""Turns off MLflow's schema enforcement for fmpp's models, since MLflow has no setting for that.

Given a signature, MLflow drops every input that is not spelled exactly as there, and cannot read a CSV body
into columns of the type `any`. Both patches leave other models as they were. Should MLflow rename these
functions, they do nothing, and only those two kinds of request fail.
"""

from typing import Any

import mlflow.pyfunc
from mlflow.types import Schema

from fmpp_pipeline.serving.loader import MODULE_PREFIX

# An input that only fmpp's signatures have.
UNUSED = "(unused)"


def lift_enforcement() -> None:
    validate: Any = getattr(mlflow.pyfunc, "_validate_prediction_input", None)
    if validate is None or hasattr(validate, "spares_fmpp"):
        return
    pandas_types = Schema.pandas_types

    def validate_others(data: Any, params: Any, schema: Any, *more: Any, **named: Any) -> Any:
        is_ours = any(str(each).startswith(MODULE_PREFIX) for each in (*more, *named.values()))
        return validate(data, params, None if is_ours else schema, *more, **named)

    def text_for_any(schema: Schema) -> list[Any]:
        is_ours = any(each.name == UNUSED for each in schema.inputs)
        return [object] * len(schema.inputs) if is_ours else pandas_types(schema)

    validate_others.spares_fmpp = True  # type: ignore[attr-defined]
    mlflow.pyfunc._validate_prediction_input = validate_others  # type: ignore[attr-defined]
    Schema.pandas_types = text_for_any  # type: ignore[method-assign, assignment]
