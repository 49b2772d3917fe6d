"""The training data as an MLflow dataset input: its name, digest, columns and size, and none of its rows."""

import json
from typing import Any

from fmpp_core.events.log import EventLog
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.tracking.experiments import ASSET_TAG

_LONGEST_NAME = 500


def dataset_input(project: Project, log: EventLog, digest: str) -> Any:
    from mlflow.entities import Dataset, DatasetInput, InputTag
    from mlflow.types import ColSpec, Schema

    columns = log.take([0]).to_frame().dtypes
    schema = Schema(
        [ColSpec("double" if kind.kind == "f" else "string", name) for name, kind in columns.items()]
    )
    dataset = Dataset(
        name=project.name[:_LONGEST_NAME],
        digest=digest,
        # The asset, since a database's URL or query may hold what others should not read.
        source_type="code",
        source=json.dumps({"tags": {ASSET_TAG: f"{project.slug}/sequences"}}),
        schema=json.dumps({"mlflow_colspec": schema.to_dict()}),
        profile=json.dumps({"num_rows": log.n_events, "sequences": log.n_sequences}),
    )
    return DatasetInput(dataset, [InputTag("mlflow.data.context", "training")])
