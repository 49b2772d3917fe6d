"""The MLflow run in which a project's real scores build up over time, beside the held-out ones."""

import tempfile
from pathlib import Path

import pandas as pd

from fmpp_core.evaluation.track_record import latest_scores
from fmpp_core.storage.spreadsheet import to_spreadsheet_csv
from fmpp_pipeline.tracking.archive import metric_name
from fmpp_pipeline.tracking.experiments import PROJECT_TAG
from fmpp_pipeline.tracking.runs import MlflowRun
from fmpp_pipeline.tracking.store import MlflowStore

_TAGS, _STEP_TAG = {"fmpp.kind": "monitoring"}, "fmpp.scorings"


def real_figures(scores: pd.DataFrame) -> dict[str, float]:
    """The latest scores, each with what the model expected and what it scored on held-out examples."""
    latest, found = latest_scores(scores), dict[str, float]()
    for name, row in zip(metric_name(latest), latest.itertuples(), strict=True):
        found |= {name: row.value, f"{name}_expected": row.expected, f"{name}_held_out": row.held_out}
    return {f"real/{name}": float(value) for name, value in found.items() if pd.notna(value)}


def log_real_scores(store: MlflowStore, slug: str, scores: pd.DataFrame, plot: bytes) -> MlflowRun:
    """Each scoring is one more step of the run's metrics."""
    tags = {**_TAGS, PROJECT_TAG: slug}
    wanted = " AND ".join(f"tags.`{key}` = '{value}'" for key, value in tags.items())
    found = store.client.search_runs(store.experiments(slug), wanted, max_results=1)
    own = (
        found[0]
        if found
        else store.client.create_run(store.experiment(slug), tags=tags, run_name="real scores")
    )
    run = MlflowRun(store, own.info.run_id, own.info.experiment_id)
    done = own.data.tags.get(_STEP_TAG, "")
    step = int(done) + 1 if done.isdecimal() else 1
    try:
        run.log_metrics(real_figures(scores), step)
        store.client.set_tag(run.id, _STEP_TAG, step)
        with tempfile.TemporaryDirectory() as folder:
            (Path(folder) / "real_scores.csv").write_bytes(to_spreadsheet_csv(scores))
            (Path(folder) / "real_scores.png").write_bytes(plot)
            store.upload(Path(folder), own.info.artifact_uri)
    finally:
        store.client.set_terminated(run.id)
    return run
