"""The models that a project asks for, and their names."""

from fmpp_core.features.families import FAMILIES
from fmpp_pipeline.config.project import Project


def model_name(*parts: str) -> str:
    """A family and a solver, and then any variant."""
    return "_".join(parts)


def candidates(project: Project) -> dict[str, tuple[str, str]]:
    """The family and solver of each model that may become the champion, by name."""
    pairs = [
        (family, solver)
        for family in project.model.families
        for solver in FAMILIES[family].solvers or project.model.solvers
    ]
    return {model_name(*pair): pair for pair in pairs}
