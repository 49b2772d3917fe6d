"""A project's outcomes against those that a model was trained with, which may be older."""

from collections.abc import Sequence

from fmpp_core.model.fitted import FittedModel
from fmpp_core.parsing.spelling import spelling_key
from fmpp_core.parsing.units import SECONDS
from fmpp_core.task.outcomes import Outcome
from fmpp_pipeline.config.project import Project


def unlearned_outcomes(project: Project, model: FittedModel) -> list[str]:
    """The names of the project's outcomes that the model lacks, or defines in another way."""
    links = model.suffix.outcomes if model.suffix else ()
    learned = {_definition(link.outcome, model.classes[0].name, model.bins.unit) for link in links}
    first, unit = project.events.markers[0], project.events.unit
    return [each.name for each in project.named_outcomes if _definition(each, first, unit) not in learned]


def about_unlearned(names: Sequence[str]) -> str:
    return (
        "The champion was not trained with these outcomes as the project file now defines them: "
        f"{', '.join(map(repr, names))}. Train again, or promote a version that was."
    )


def _definition(outcome: Outcome, first_marker: str, unit: str) -> tuple[object, ...]:
    marker = (outcome.marker or first_marker).removesuffix(" (marker)")
    seconds = None if outcome.within is None else f"{outcome.within * SECONDS[unit]:.9g}"
    return outcome.name, spelling_key(marker), frozenset(map(spelling_key, outcome.values)), seconds
