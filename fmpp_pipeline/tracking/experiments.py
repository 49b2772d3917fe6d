"""A project's MLflow experiment. It is known by a tag, so that users can rename it."""

import warnings
from itertools import count
from typing import Any

# On an experiment, and on the runs that assets log.
PROJECT_TAG, ASSET_TAG = "fmpp.project", "dagster.asset"


def project_experiments(client: Any, slug: str, artifact_location: str | None) -> list[str]:
    """The ids of its active experiments, newest first. One is created if there is none.

    A deleted one is left so, since restoring it would also restore the runs that were deleted before it.
    """
    from mlflow.entities import ViewType

    found = client.search_experiments(ViewType.ALL, filter_string=f"tags.`{PROJECT_TAG}` = '{slug}'")
    found = sorted(found or _untagged(client, slug), key=lambda each: each.creation_time or 0, reverse=True)
    if active := [each for each in found if each.lifecycle_stage == "active"]:
        if PROJECT_TAG not in active[0].tags:
            client.set_experiment_tag(active[0].experiment_id, PROJECT_TAG, slug)
        return [str(each.experiment_id) for each in active]
    names = (slug if number == 1 else f"{slug} ({number})" for number in count(1))
    name = next(each for each in names if client.get_experiment_by_name(each) is None)
    tags = {"mlflow.experimentKind": "custom_model_development", PROJECT_TAG: slug}
    created = client.create_experiment(name, artifact_location, tags)
    if found:
        warnings.warn(
            f"The MLflow experiment {found[0].name!r} was deleted. New runs go to {name!r}.", stacklevel=2
        )
    return [created]


def _untagged(client: Any, slug: str) -> list[Any]:
    """Earlier releases set no tag. Their experiment has the project's name, or else a version's run."""
    if (named := client.get_experiment_by_name(slug)) is not None and PROJECT_TAG not in named.tags:
        return [named]
    versions = client.search_model_versions(f"name = '{slug}'", 20, ["version_number DESC"])
    if not (ids := ", ".join(f"'{each.run_id}'" for each in versions if each.run_id)):
        return []
    others = {
        each.experiment_id: each for each in client.search_experiments() if PROJECT_TAG not in each.tags
    }
    runs = client.search_runs(list(others), f"run_id IN ({ids})") if others else []
    return [others[run.info.experiment_id] for run in runs if is_asset_run(run, slug)][:1]


def is_asset_run(run: Any, slug: str) -> bool:
    return bool(run.data.tags.get(ASSET_TAG, "").startswith(f"{slug}/"))
