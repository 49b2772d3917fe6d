"""A project's retrainings, as the registry and their runs recall them."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

from fmpp_pipeline.results import PROMOTED
from fmpp_pipeline.tracking.registry import DECISION, REASON, Registry

_MOST_RETRAININGS = 200
BASELINE_LOSS, CHAMPION_LOSS = "baseline_log_loss", "promotion/champion_log_loss"


@dataclass(frozen=True)
class Retraining:
    """Joint scores in the folds; `champion_log_loss` is that of the version it met, in their contest."""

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


def retrainings(registry: Registry) -> list[Retraining]:
    """The latest, oldest first. A version whose run was cut short is left out."""
    versions = registry.versions()[-_MOST_RETRAININGS:]
    ids = ", ".join(f"'{each.run_id}'" for each in versions if each.run_id)
    experiment = registry.store.experiment(registry.name)
    found = registry.store.client.search_runs([experiment], f"run_id IN ({ids}) AND status = 'FINISHED'")
    runs = {run.info.run_id: run.data for run in found}
    return [
        Retraining(
            version=each.number,
            trained=datetime.fromtimestamp(each.created / 1000, UTC),
            model=f"{run.params.get('family')}_{run.params.get('solver')}",
            bins=f"{run.params.get('bins')} {run.params.get('unit')}",
            log_loss=run.metrics.get("log_loss/joint", math.nan),
            accuracy=run.metrics.get("accuracy/joint", math.nan),
            baseline_log_loss=run.metrics.get(BASELINE_LOSS, math.nan),
            champion_log_loss=run.metrics.get(CHAMPION_LOSS, math.nan),
            # Versions from before there were contests all became the champion.
            decision=each.tags.get(DECISION) or run.tags.get(DECISION, PROMOTED),
            reason=each.tags.get(REASON) or run.tags.get(REASON, ""),
        )
        for each in versions
        if (run := runs.get(each.run_id)) is not None
    ]
