"""The worklist, which is also written to `[output]` and kept for scoring; and the page that shows it."""

import tempfile
from pathlib import Path
from typing import Any

import dagster as dg
import pandas as pd

from fmpp_core.errors import InputError, ServiceError
from fmpp_core.evaluation.issued import IssuedForecast
from fmpp_core.events.log import EventLog
from fmpp_core.storage.codec import fingerprint
from fmpp_pipeline.assets.forecasting import Forecasting
from fmpp_pipeline.assets.forecasts import forecast_asset, forecast_output
from fmpp_pipeline.assets.preview import notes_metadata
from fmpp_pipeline.assets.project_asset import never
from fmpp_pipeline.assets.real_scores import track_record
from fmpp_pipeline.config.faults import translated_errors
from fmpp_pipeline.config.home import Home, write_atomically
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.forecast_page import render_forecasts
from fmpp_pipeline.output import write_table
from fmpp_pipeline.tracking.archive import ForecastArchive
from fmpp_pipeline.tracking.results import ForecastPage
from fmpp_pipeline.tracking.runs import MlflowRun
from fmpp_pipeline.tracking.tracker import Tracker

WRITTEN_TO = "written to"


def worklist_assets(project: Project, home: Home) -> list[dg.AssetsDefinition]:
    path = home.project(project.slug) / "forecasts.html"

    def is_intact(stored: ForecastPage, **inputs: Any) -> bool:
        page = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else None
        return (stored.path, stored.fingerprint) == (str(path), fingerprint(page))

    @forecast_asset(
        project,
        "forecast_page",
        "One HTML page: which running sequences need attention, and why.",
        inputs={"scores": "forecast_scores"},
        reusable=is_intact,
    )
    def forecast_page(
        log: EventLog,
        scores: pd.DataFrame,
        forecasting: dg.ResourceParam[Forecasting],
        tracker: dg.ResourceParam[Tracker],
    ) -> dg.Output[ForecastPage]:
        champion, context = forecasting.champion, forecasting.context(log)
        page = render_forecasts(
            project, log, context, forecasting.worklist(log), champion.metrics, track_record(scores)
        )
        write_atomically(path, page)
        metadata = {
            "version": champion.version,
            **_link(tracker, home, champion.run_id, path),
            "file": dg.MetadataValue.path(path),
        }
        return dg.Output(ForecastPage(str(path), fingerprint(page)), metadata=metadata)

    # It is never reused, since what it wrote may be gone. The page comes first, in case that write fails.
    @forecast_asset(
        project,
        "worklist",
        "One row per running sequence, riskiest first: its state, next values, times, risks and a reason.",
        after=["forecast_page"],
        settings=[project.output],
        reusable=never,
    )
    def worklist(
        context: dg.AssetExecutionContext, log: EventLog, forecasting: dg.ResourceParam[Forecasting]
    ) -> dg.Output[pd.DataFrame]:
        found = forecasting.worklist(log)
        notes = [found.order, *found.notes, _keep(forecasting, log)]
        more = _links_of_page(context, project)
        if project.output is not None:
            more[WRITTEN_TO] = dg.MetadataValue.text(write_table(project, found.table))
        return forecast_output(found.table, forecasting, notes, more)

    return [forecast_page, worklist]


def _keep(forecasting: Forecasting, log: EventLog) -> str:
    """Returns the reason if the forecast is not kept."""
    project, champion, found = forecasting.project, forecasting.champion, forecasting.worklist(log)
    if project.forecast.at is not None:
        return (
            "With `[forecast] at`, the champion may have seen what follows, so this is not kept for scoring."
        )
    if found.table.empty:
        return ""
    issued = IssuedForecast.of(forecasting.context(log), found, project.forecast.deadline)
    archive = ForecastArchive(forecasting.home, project.slug)
    reason = archive.keep(issued, log, champion.version, champion.run_id, champion.metrics)
    archive.prune(project.retrain.keep)
    return reason


def _link(tracker: Tracker, home: Home, run_id: str, path: Path) -> dict[str, Any]:
    """A browser follows no link from Dagster's UI to a file, so the champion's MLflow run gets a copy."""
    try:
        with translated_errors(home), tempfile.TemporaryDirectory() as folder:
            if (run := tracker.store.find_run(run_id)) is None or run.info.lifecycle_stage != "active":
                return notes_metadata(
                    ["The champion's MLflow run was deleted, so only the file has the page."]
                )
            (Path(folder) / path.name).write_bytes(path.read_bytes())
            tracker.store.upload(Path(folder), run.info.artifact_uri)
    except (InputError, ServiceError) as error:
        return notes_metadata([f"Only the file has the page. {error}"])
    url = MlflowRun(tracker.store, run_id, run.info.experiment_id).url(f"/artifacts/{path.name}")
    return {"open the page": dg.MetadataValue.url(url)}


def _links_of_page(context: dg.AssetExecutionContext, project: Project) -> dict[str, Any]:
    event = context.instance.get_latest_materialization_event(dg.AssetKey([project.slug, "forecast_page"]))
    found = event.asset_materialization.metadata if event and event.asset_materialization else {}
    names = {"open the page": "open the page", "file": "the page's file"}
    return {own: found[name] for name, own in names.items() if name in found}
