"""What an MLflow run records."""

import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fmpp_core.arrays import Floats
from fmpp_core.evaluation.metrics import Metrics
from fmpp_core.evaluation.scores import Scores
from fmpp_core.model.fitted import WITHIN_BIN, FittedModel
from fmpp_core.storage.spreadsheet import to_spreadsheet_csv
from fmpp_pipeline.tracking.history import BASELINE_LOSS
from fmpp_pipeline.tracking.names import metric_names
from fmpp_pipeline.tracking.registry import DECISION, REASON
from fmpp_pipeline.tracking.results import Challenger, CrossValidatedSuffix
from fmpp_pipeline.tracking.store import MlflowStore

_MAX_HISTORY = 300
Series = Mapping[str, Mapping[int, float]]


@dataclass(frozen=True)
class MlflowRun:
    store: MlflowStore
    id: str
    experiment: str

    def url(self, page: str = "") -> str:
        # Without the query, MLflow opens its view for language models.
        query = "workflowType=machine_learning"
        return f"{self.store.url}/#/experiments/{self.experiment}/runs/{self.id}{page}?{query}"

    def log_parameters(self, parameters: Mapping[str, object]) -> None:
        from mlflow.entities import Param

        self.store.client.log_batch(
            self.id, params=[Param(key, str(value)) for key, value in parameters.items()]
        )

    def log_metrics(self, metrics: Mapping[str, float], step: int = 0) -> None:
        self._log({name: {step: value} for name, value in metrics.items()})

    def log_file(self, path: Path) -> None:
        """A file, or a folder under its own name."""
        if path.is_dir():
            self.store.client.log_artifacts(self.id, str(path), path.name)
        else:
            self.store.client.log_artifact(self.id, str(path))

    def log_model(self, model: FittedModel, heat_map: bytes) -> None:
        """The hyperparameters, convergence history and Θ of a fit on all the data."""
        self.log_parameters(
            {
                "family": model.encoder.family,
                "solver": model.solver,
                **model.hyperparameters.flat,
                **link_names(model),
            }
        )
        self.log_history(model.convergence.history)
        with tempfile.TemporaryDirectory() as folder:
            (Path(folder) / "theta.png").write_bytes(heat_map)
            theta = model.theta()
            theta.insert(0, "(intercept)", model.intercept, allow_duplicates=True)
            (Path(folder) / "theta.csv").write_bytes(
                to_spreadsheet_csv(theta.reset_index(allow_duplicates=True))
            )
            self.store.client.log_artifacts(self.id, folder)

    def log_history(self, history: Floats) -> None:
        history = history[np.unique(np.linspace(0, len(history) - 1, _MAX_HISTORY).astype(int))]
        steps = history[:, 0].astype(int).tolist()
        names = ("convergence/seconds", "convergence/objective", "convergence/duality_gap")
        self._log(
            {
                name: dict(zip(steps, column, strict=True))
                for name, column in zip(names, history.T[1:], strict=True)
            }
        )

    def log_fold_fits(self, fits: Sequence[FittedModel]) -> None:
        rows = [
            {
                **fit.hyperparameters.flat,
                **{key: getattr(fit.convergence, key) for key in ("duality_gap", "n_iter", "seconds")},
            }
            for fit in fits
        ]
        self._log(_by_fold(rows))

    def log_scores(self, pooled: Metrics, folds: Sequence[Scores], costs: Mapping[str, float]) -> None:
        """Pooled metrics by their names, and each fold's under `fold/`, with the fold as the step."""
        self.log_metrics({**_flat(pooled), **costs})
        self._log(_by_fold([_flat(Metrics.of(fold)) for fold in folds]))

    def log_suffix(self, suffix: CrossValidatedSuffix) -> None:
        if suffix.deadline is not None:
            self.log_parameters({"deadline": suffix.deadline})
        self.log_metrics(suffix.figures)

    def log_decision(self, challenger: Challenger) -> None:
        self.log_metrics({f"promotion/{name}": value for name, value in challenger.figures.items()})
        self.store.client.set_tag(self.id, DECISION, challenger.decision)
        self.store.client.set_tag(self.id, REASON, challenger.comparison.reason)

    def log_outcome(self, challenger: Challenger, metrics: Mapping[str, float], champion: int) -> None:
        """A training's decision, and the headlines among its challenger's `metrics`."""
        self.log_metrics({name: value for name, value in metrics.items() if _is_headline(name)})
        self.log_parameters(
            {"model": challenger.model, "version": challenger.version, "champion_version": champion}
        )
        self.log_decision(challenger)
        self.store.client.update_run(self.id, name=f"version {challenger.version} {challenger.decision}")

    def _log(self, series: Series) -> None:
        from mlflow.entities import Metric

        now = int(time.time() * 1000)
        points = [
            Metric(name, float(value), now, step) for name in series for step, value in series[name].items()
        ]
        self.store.client.log_batch(self.id, metrics=[point for point in points if np.isfinite(point.value)])


def link_names(model: FittedModel) -> dict[str, str]:
    """What each numbered link among the hyperparameters forecasts."""
    if model.chain is None or not (count := len(model.hyperparameters.links)):
        return {}
    names = [model.theta_rows[place].name for place in model.chain.order]
    if count > len(names):
        # On a fine grid, the stay is tuned twice: for its bin, and for its interval within that.
        names.insert(1, WITHIN_BIN)
    return {f"link_{number}": name for number, name in enumerate(names, 1)}


def _is_headline(metric: str) -> bool:
    return metric.startswith(
        ("log_loss/", "accuracy/", "duration_", "time_to_", "deadline_", "outcome_")
    ) or (metric == BASELINE_LOSS)


def _flat(metrics: Metrics) -> dict[str, float]:
    flat = {
        "duration_mse": metrics.duration_mse,
        "duration_mae": metrics.duration_mae,
        "duration_cut_off": metrics.duration_cut_off,
    }
    for marker, name in zip(metrics.accuracy, metric_names(list(metrics.accuracy)), strict=True):
        flat |= {f"accuracy/{name}": metrics.accuracy[marker], f"log_loss/{name}": metrics.log_loss[marker]}
        flat |= {f"top_{top}/{name}": rate for top, rate in enumerate(metrics.top_k[marker][1:], 2)}
    return flat


def _by_fold(rows: Sequence[Mapping[str, float]]) -> Series:
    """In a backtest, a fold may lack a link that a later one has."""
    return {
        f"fold/{name}": {fold: row[name] for fold, row in enumerate(rows) if name in row}
        for name in dict.fromkeys(name for row in rows for name in row)
    }
