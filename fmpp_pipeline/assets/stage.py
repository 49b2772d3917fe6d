"""What every asset's definition shares: its key, its inputs by name, and the folds' workers."""

from collections.abc import Callable, Iterator
from functools import wraps
from inspect import isgenerator
from typing import Any, TypeVar

import dagster as dg
import pandas as pd

from fmpp_pipeline.project import Project

T = TypeVar("T")
TRAIN_JOB = "train"
STUDY_JOB = "study"
_PREVIEW_ROWS = 12


def stage(
    project: Project, name: str, group: str, description: str, /, check_specs: Any = None, **inputs: str
) -> Any:
    """The decorator for one of the project's assets. `inputs` maps its arguments to upstream assets."""
    return dg.asset(
        name=name,
        key_prefix=project.slug,
        group_name=group,
        description=description,
        check_specs=check_specs,
        ins={argument: dg.AssetIn(key=[project.slug, upstream]) for argument, upstream in inputs.items()},
    )


def reused_by_study(compute: Callable[..., Any]) -> Callable[..., Iterator[Any]]:
    """In the study's job, an asset whose stored value is still current hands that on and computes nothing."""

    @wraps(compute)
    def reusing(*arguments: Any, **inputs: Any) -> Iterator[Any]:
        context = dg.AssetExecutionContext.get()
        stored = context.resources.io_manager.unchanged(context) if context.job_name == STUDY_JOB else None
        if stored is None:
            result = compute(*arguments, **inputs)
            yield from result if isgenerator(result) else [result]
            return
        event = context.instance.get_latest_materialization_event(context.asset_key)
        earlier = event.asset_materialization.metadata if event and event.asset_materialization else {}
        yield dg.Output(stored, metadata={**earlier, "reused": True})

    return reusing


def preview(frame: pd.DataFrame, rows: int = _PREVIEW_ROWS) -> dg.MetadataValue[Any]:
    """A table's first rows. Dagster shows a table's cells as text, where Markdown would be interpreted."""
    head = frame.head(rows)
    cells = [{str(name): _cell(value) for name, value in row.items()} for row in head.to_dict("records")]
    schema = dg.TableSchema([dg.TableColumn(str(name)) for name in head.columns])
    return dg.MetadataValue.table([dg.TableRecord(dict(row)) for row in cells], schema)


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.6g}" if isinstance(value, float) else str(value)[:120]
