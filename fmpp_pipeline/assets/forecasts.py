"""The champion's forecasts for every running sequence, one table each."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import dagster as dg
import pandas as pd

from fmpp_core.events.log import EventLog
from fmpp_core.prediction import explanation, simulation, tables
from fmpp_pipeline.assets.forecasting import Forecasting
from fmpp_pipeline.assets.preview import notes_metadata, preview
from fmpp_pipeline.assets.project_asset import ProjectAsset, Reusable, always
from fmpp_pipeline.assets.suffix_forecasts import MAX_PATHS, SuffixForecasts
from fmpp_pipeline.config.project import Project

SuffixMethod = Callable[[SuffixForecasts], pd.DataFrame]


def forecast_assets(project: Project) -> list[dg.AssetsDefinition]:
    wanted, seed = project.forecast, project.evaluation.seed
    # Each has its description, the function that builds its table, and that function's arguments.
    builders: dict[str, tuple[Any, ...]] = {
        "predictions": (
            "The likeliest values of each marker, for each running sequence's next event.",
            tables.top_values,
            wanted.top,
        ),
        "joint_predictions": (
            "The likeliest combinations of all markers.",
            tables.top_combinations,
            wanted.top,
        ),
        "prediction_sets": (
            f"The fewest values of each marker that hold {wanted.coverage:.0%} of the probability.",
            tables.top_values,
            None,
            wanted.coverage,
        ),
        "expected_durations": ("The expected length of each current stay.", tables.expected_durations),
        "explanations": (
            "Each feature's contribution to the score of each top prediction.",
            explanation.explain,
        ),
        "simulated_futures": (
            "One simulated future per running sequence.",
            simulation.sample_futures,
            wanted.steps,
            1,
            seed,
        ),
    }
    if (horizon := wanted.horizon) is not None:
        builders["expected_counts"] = (
            f"How many sequences will hold each value in {horizon:g} {project.events.unit}, by simulation.",
            simulation.expected_counts,
            horizon,
            simulation.DEFAULT_DRAWS,
            seed,
        )
    return [
        *(_forecast(project, name, *builder) for name, builder in builders.items()),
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


def _forecast(
    project: Project, name: str, description: str, build: Callable[..., pd.DataFrame], *arguments: object
) -> dg.AssetsDefinition:
    @forecast_asset(project, name, description)
    def forecast(log: EventLog, forecasting: dg.ResourceParam[Forecasting]) -> dg.Output[pd.DataFrame]:
        return forecast_output(forecasting.context(log).table(build, *arguments), forecasting)

    return forecast


def _suffix_forecast(
    project: Project, name: str, description: str, method: SuffixMethod
) -> dg.AssetsDefinition:
    @forecast_asset(project, name, description)
    def forecast(log: EventLog, forecasting: dg.ResourceParam[Forecasting]) -> dg.Output[pd.DataFrame]:
        forecasts = SuffixForecasts(project, forecasting.context(log))
        table = method(forecasts)
        return forecast_output(table, forecasting, forecasts.notes)

    return forecast


def forecast_asset(
    project: Project,
    name: str,
    description: str,
    inputs: Mapping[str, str] | None = None,
    after: Sequence[str] = (),
    settings: Sequence[Any] = (),
    reusable: Reusable = always,
) -> ProjectAsset:
    """For a function that takes the `log` and the resource `forecasting`."""
    wanted = project.forecast.model_dump(exclude={"cron", "timezone"})
    return ProjectAsset(
        project,
        name,
        "forecasts",
        description,
        {"log": "sequences", **(inputs or {})},
        after=["champion", *after],
        settings=[wanted, project.evaluation.seed, project.outcomes, *settings],
        reusable=reusable,
        fingerprints=lambda forecasting, **others: {"champion": forecasting.champion_fingerprint},
    )


def forecast_output(
    table: pd.DataFrame,
    forecasting: Forecasting,
    notes: Sequence[str] = (),
    more: Mapping[str, Any] | None = None,
) -> dg.Output[pd.DataFrame]:
    metadata: dict[str, Any] = {
        "version": forecasting.champion.version,
        "preview": preview(table, 18),
        **notes_metadata(notes),
    }
    return dg.Output(table, metadata={**metadata, **(more or {})})
