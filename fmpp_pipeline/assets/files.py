"""The user's files, and the rows read from them once they are fully written."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any, TypeVar

import dagster as dg
import pandas as pd

from fmpp_pipeline.assets.preview import preview
from fmpp_pipeline.assets.project_asset import ProjectAsset, never
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.readers.events import RawEvents, read_raw
from fmpp_pipeline.readers.input_files import InputFiles, read_when_stable

T = TypeVar("T")
# On runs that a schedule or a sensor started.
TRIGGER_TAG = "fmpp/trigger"


def file_assets(project: Project) -> list[dg.AssetsDefinition]:
    @ProjectAsset(
        project,
        "input_files",
        "data",
        "The files that the project reads, by their checksums. The sensor reports when they change.",
        settings=[[source.origin for source in project.sources]],
        reusable=never,
    )
    def input_files(context: dg.AssetExecutionContext) -> dg.Output[InputFiles]:
        files = _when_stable(context, project, lambda: InputFiles.of(project))
        return dg.Output(files, metadata=files_metadata(files))

    @ProjectAsset(
        project,
        "raw_events",
        "data",
        "The columns that the project names, as read from its files.",
        after=["input_files"],
        settings=[project.events, project.profile, project.covariates, project.evaluation.group],
        reusable=never,
    )
    def raw_events(context: dg.AssetExecutionContext) -> dg.Output[RawEvents]:
        files, raw = _when_stable(context, project, lambda: (InputFiles.of(project), read_raw(project)))
        context.resources.io_manager.made_from(context, files)
        metadata: dict[str, Any] = {
            "source": dg.MetadataValue.text(project.events.origin),
            "side tables": len(raw.tables),
            "preview": preview(raw.events),
        }
        return dg.Output(raw, metadata=metadata)

    return [input_files, raw_events]


def files_metadata(found: InputFiles) -> dict[str, Any]:
    table = pd.DataFrame(map(asdict, found.files), columns=["name", "size", "sha256"])
    return {"bytes": sum(each.size for each in found.files), "files": preview(table, 100)}


def _when_stable(context: dg.AssetExecutionContext, project: Project, read: Callable[[], T]) -> T:
    return read_when_stable(project, read, unattended=TRIGGER_TAG in context.run.tags)
