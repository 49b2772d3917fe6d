"""Users' text as part of the name of an MLflow metric."""

import re
from collections.abc import Sequence


def metric_names(markers: Sequence[str]) -> list[str]:
    """Markers as MLflow accepts them in a metric's name. Two that would look alike get their places added."""
    plain = [re.sub(r"[^\w-]+", "_", marker)[:100] for marker in markers]
    return [
        name if name == marker or plain.count(name) == 1 else f"{name}.{place}"
        for place, (marker, name) in enumerate(zip(markers, plain, strict=True), 1)
    ]


def target_names(targets: Sequence[str]) -> list[str]:
    """Such as `time_to_end` and `outcome_lost`. An outcome whose name is already plain keeps it."""
    return metric_names([each.replace(" ", "_", 1) for each in targets])


def snake_case(metric: str) -> str:
    return metric.lower().replace(" ", "_")
