"""A project's retrainings, as the registry and their runs record them."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from fmpp_pipeline.tracking.registry import DECISION, PROMOTED_MANUALLY, REASON, ModelVersion, Registry
from fmpp_pipeline.tracking.results import PROMOTED

_MAX_RETRAININGS = 200
BASELINE_LOSS, CHAMPION_LOSS = "baseline_log_loss", "promotion/champion_log_loss"


@dataclass(frozen=True)
class Retraining:
    """Cross-validated joint scores. `champion_log_loss` is the incumbent's, from their comparison."""

    version: int
    trained: datetime
    model: str
    bins: str
    log_loss: float
    accuracy: float
    baseline_log_loss: float
    champion_log_loss: float
    decision: str
    reason: str


def retrainings(registry: Registry, newest: int) -> list[Retraining]:
    """Up to the version `newest`, oldest first. Left out are copies, and earlier runs cut short or purged."""
    from mlflow.entities import ViewType

    store, own = registry.store, [each for each in registry.versions() if each.run_id and not each.is_copy]
    if not (versions := [each for each in own if each.number <= newest][-_MAX_RETRAININGS:]):
        return []
    ids = [each.run_id for each in versions]
    wanted = f"run_id IN ({', '.join(map(repr, ids))})"
    found = store.client.search_runs(store.experiments(registry.name), wanted, ViewType.ALL)
    # The rest were logged in an experiment that has since been deleted.
    elsewhere = map(store.find_run, set(ids) - {run.info.run_id for run in found})
    runs = {
        run.info.run_id: run.data
        for run in (*found, *elsewhere)
        if run and "log_loss/joint" in run.data.metrics
    }
    return [
        _retraining(each, run)
        for each in versions
        if (run := runs.get(each.run_id)) and (each.number == newest or each.tags or DECISION not in run.tags)
    ]


def _retraining(version: ModelVersion, run: Any) -> Retraining:
    return Retraining(
        version=version.number,
        trained=datetime.fromtimestamp(version.created / 1000, UTC),
        model=f"{run.params.get('family')}_{run.params.get('solver')}",
        bins=f"{run.params.get('bins')} {run.params.get('unit')}",
        log_loss=run.metrics["log_loss/joint"],
        accuracy=run.metrics.get("accuracy/joint", math.nan),
        baseline_log_loss=run.metrics.get(BASELINE_LOSS, math.nan),
        champion_log_loss=run.metrics.get(CHAMPION_LOSS, math.nan),
        # A version with no record of a comparison became the champion without one.
        decision="promoted by hand"
        if PROMOTED_MANUALLY in version.tags
        else run.tags.get(DECISION, PROMOTED),
        reason=run.tags.get(REASON, ""),
    )
