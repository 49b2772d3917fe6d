"""The champion's forecasts for every running sequence, one table each."""

from collections.abc import Callable, Sequence
from typing import Any

import dagster as dg
import pandas as pd

from fmpp_core.estimator import FactorialPointProcess
from fmpp_core.events.log import EventLog
from fmpp_pipeline.assets.preview import notes_metadata, preview
from fmpp_pipeline.assets.project_asset import ProjectAsset
from fmpp_pipeline.assets.suffix_forecasts import MAX_PATHS, SuffixForecasts
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.tracking.results import Champion
from fmpp_pipeline.tracking.tracker import Tracker

Method = Callable[[FactorialPointProcess, EventLog], pd.DataFrame]
SuffixMethod = Callable[[SuffixForecasts], pd.DataFrame]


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
    return [
        *(_forecast(project, name, *method) for name, method in methods.items()),
        *(_suffix_forecast(project, name, *method) for name, method in _suffix_methods(project).items()),
    ]


def _suffix_methods(project: Project) -> dict[str, tuple[str, SuffixMethod]]:
    methods: dict[str, tuple[str, SuffixMethod]] = {
        "predicted_times": (
            "Quantiles of the time until the stay is over, the next event comes and the sequence ends.",
            SuffixForecasts.times,
        ),
        "predicted_paths": (
            f"The likeliest rest of each running sequence, for the {MAX_PATHS:,} most recently active.",
            SuffixForecasts.paths,
        ),
        "time_explanations": (
            "What makes each running sequence slower than usual, and each outcome likelier.",
            SuffixForecasts.explanations,
        ),
    }
    if (deadline := project.forecast.deadline) is not None:
        methods["deadline_probabilities"] = (
            f"The probability of being unfinished {deadline:g} {project.events.unit} after the first event.",
            SuffixForecasts.deadline,
        )
    if project.outcomes:
        methods["outcome_probabilities"] = (
            "The probability that each outcome turns up at a later event.",
            SuffixForecasts.outcomes,
        )
    return methods


def _forecast(project: Project, name: str, description: str, method: Method) -> dg.AssetsDefinition:
    @_forecast_asset(project, name, description)
    def forecast(
        log: EventLog, champion: Champion, tracker: dg.ResourceParam[Tracker]
    ) -> dg.Output[pd.DataFrame]:
        return _output(method(_estimator(champion, tracker), log), champion)

    return forecast


def _suffix_forecast(
    project: Project, name: str, description: str, method: SuffixMethod
) -> dg.AssetsDefinition:
    @_forecast_asset(project, name, description, project.outcomes)
    def forecast(
        log: EventLog, champion: Champion, tracker: dg.ResourceParam[Tracker]
    ) -> dg.Output[pd.DataFrame]:
        forecasts = SuffixForecasts(project, _estimator(champion, tracker), log)
        table = method(forecasts)
        return _output(table, champion, forecasts.notes)

    return forecast


def _forecast_asset(project: Project, name: str, description: str, *settings: Any) -> ProjectAsset:
    return ProjectAsset(
        project,
        name,
        "forecasts",
        description,
        {"log": "sequences", "champion": "champion"},
        settings=[project.forecast, project.evaluation.seed, *settings],
    )


def _estimator(champion: Champion, tracker: Tracker) -> FactorialPointProcess:
    return tracker.registry.load(tracker.registry.version(champion.version))


def _output(table: pd.DataFrame, champion: Champion, notes: Sequence[str] = ()) -> dg.Output[pd.DataFrame]:
    metadata: dict[str, Any] = {
        "dagster/row_count": len(table),
        "version": champion.version,
        "preview": preview(table, 18),
        **notes_metadata(notes),
    }
    return dg.Output(table, metadata=metadata)
