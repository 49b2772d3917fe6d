"""Which variants the study fits for a project."""

from dataclasses import dataclass

from fmpp_pipeline.config.candidates import model_name
from fmpp_pipeline.config.project import Project

STRUCTURES = ("coupled", "single")
PENALTIES = ("no_penalty", "lasso", "group_lasso")
SOLVERS = ("lr", "admm")
_PAPER_FAMILIES = ("mcp", "hp", "scp", "mpp")


@dataclass(frozen=True)
class StudyPlan:
    """Structures are compared for all `families`; penalties and solvers for the `focus`, as in the paper."""

    families: tuple[str, ...]
    focus: str | None
    solver: str

    @classmethod
    def of(cls, project: Project) -> "StudyPlan":
        families = tuple(each for each in project.model.families if each in _PAPER_FAMILIES)
        focus = next((each for each in _PAPER_FAMILIES if each in families), None)
        return cls(families, focus, "lr" if "lr" in project.model.solvers else project.model.solvers[0])

    @property
    def variants(self) -> dict[str, tuple[str, str, str]]:
        """Each variant's family, solver and kind, by its name."""
        parts = [(family, self.solver, kind) for family in self.families for kind in STRUCTURES]
        if self.focus is not None:
            parts += [(self.focus, self.solver, kind) for kind in PENALTIES]
            parts += [(self.focus, solver, "random_start") for solver in SOLVERS]
        return {model_name(*each): each for each in parts}
