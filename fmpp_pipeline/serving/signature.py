"""A signature that names the input without changing it."""

from collections.abc import Sequence

from mlflow.models import ModelSignature
from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema
from mlflow.types.schema import AnyType, Array

from fmpp_pipeline.serving.forecaster import RequestParams
from fmpp_pipeline.serving.mlflow_internals import UNUSED

_OUTPUTS = {"id": "string", "marker": "string", "rank": "long", "value": "string", "probability": "double"}
_PARAMS = {
    "top": "long",
    "at": "string",
    "coverage": "double",
    "joint": "boolean",
    "expected_duration": "boolean",
    "time": "string",
    "quantiles": "double",
    "deadline": "double",
    "outcomes": "boolean",
    "path": "boolean",
    "seed": "long",
    "explain": "string",
    "worklist": "boolean",
}


def signature_of(columns: Sequence[str], tables: Sequence[str]) -> ModelSignature:
    """The events' `columns` and the `tables` as inputs.

    Any concrete type would make MLflow refuse or cast some cells. Each input is optional, because a
    request has either the columns or the tables; the forecaster says what is missing.
    """
    names = dict.fromkeys([*columns, *tables])
    inputs = [ColSpec(AnyType(), name, required=False) for name in names]
    # MLflow leaves a dict's values whole only if some input is an array, and a DataFrame is not one.
    inputs.append(ColSpec(Array(AnyType()), UNUSED, required=False))
    return ModelSignature(
        Schema([*inputs]),
        Schema([ColSpec(kind, name) for name, kind in _OUTPUTS.items()]),
        ParamSchema([_param(name, kind) for name, kind in _PARAMS.items()]),
    )


def _param(name: str, kind: str) -> ParamSpec:
    default = getattr(RequestParams(), name)
    return ParamSpec(name, kind, default, (-1,) if isinstance(default, list) else None)
