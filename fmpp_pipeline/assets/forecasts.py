"""The champion's forecasts for every running sequence, one table each."""

from collections.abc import Callable
from typing import Any

import dagster as dg
import pandas as pd

from fmpp_core.estimator import FactorialPointProcess
from fmpp_core.events.log import EventLog
from fmpp_pipeline.assets.preview import preview
from fmpp_pipeline.assets.project_asset import ProjectAsset
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.tracking.results import Champion
from fmpp_pipeline.tracking.tracker import Tracker

Method = Callable[[FactorialPointProcess, EventLog], pd.DataFrame]


def forecast_assets(project: Project) -> list[dg.AssetsDefinition]:
    wanted, seed = project.forecast, project.evaluation.seed
    at, top, horizon = wanted.at, wanted.top, wanted.horizon
    methods: dict[str, tuple[str, Method]] = {
        "predictions": (
            "The likeliest values of each marker, for each running sequence's next event.",
            lambda model, log: model.predict(log, top, at=at),
        ),
        "joint_predictions": (
            "The likeliest combinations of all markers.",
            lambda model, log: model.predict_joint(log, top, at=at),
        ),
        "prediction_sets": (
            f"The fewest values of each marker that hold {wanted.coverage:.0%} of the probability.",
            lambda model, log: model.predict_set(log, wanted.coverage, at=at),
        ),
        "expected_durations": (
            "The expected length of each current stay.",
            lambda model, log: model.predict_duration(log, at=at),
        ),
        "explanations": (
            "Each feature's contribution to the score of each top prediction.",
            lambda model, log: model.explain(log, at=at),
        ),
        "simulated_futures": (
            "One simulated future per running sequence.",
            lambda model, log: model.simulate(log, wanted.steps, seed=seed, at=at),
        ),
    }
    if horizon is not None:
        methods["expected_counts"] = (
            f"How many sequences will hold each value in {horizon:g} {project.events.unit}, by simulation.",
            lambda model, log: model.expected_counts(log, horizon, seed=seed, at=at),
        )
    return [_forecast(project, name, *method) for name, method in methods.items()]


def _forecast(project: Project, name: str, description: str, method: Method) -> dg.AssetsDefinition:
    @ProjectAsset(
        project,
        name,
        "forecasts",
        description,
        {"log": "sequences", "champion": "champion"},
        settings=[project.forecast, project.evaluation.seed],
    )
    def forecast(
        log: EventLog, champion: Champion, tracker: dg.ResourceParam[Tracker]
    ) -> dg.Output[pd.DataFrame]:
        table = method(tracker.registry.load(tracker.registry.version(champion.version)), log)
        metadata: dict[str, Any] = {
            "dagster/row_count": len(table),
            "version": champion.version,
            "preview": preview(table, 18),
        }
        return dg.Output(table, metadata=metadata)

    return forecast
