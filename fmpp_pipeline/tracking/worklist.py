"""The champion's worklist: with its registered version, and the project's outcomes that it learned."""

from dataclasses import replace

from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.worklist import Worklist, build_worklist
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.serving.outcomes import about_unlearned, unlearned_outcomes
from fmpp_pipeline.tracking.champion import LoadedChampion


def project_worklist(
    project: Project, champion: LoadedChampion, context: ForecastContext, deadline: float | None
) -> Worklist:
    unlearned = unlearned_outcomes(project, context.model)
    found = build_worklist(context, deadline, [name for name in project.outcomes if name not in unlearned])
    notes = [*found.notes, *([about_unlearned(unlearned)] if unlearned else [])]
    notes += context.caveats()
    if deadline is None and "until_end" in found.table:
        notes.append("There is no risk of missing a deadline, because `[forecast] deadline` is not set.")
    return replace(found, table=found.table.assign(model_version=champion.version), notes=tuple(notes))
