"""Sections as one HTML file that needs no network and runs no script."""

from collections.abc import Sequence
from datetime import UTC, datetime

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from fmpp_core.task.examples import Task
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.readers.summary import status_counts
from fmpp_pipeline.report.parts import Plot, Section, Text
from fmpp_pipeline.report.real_scores import TITLE, real_scores_section

# They enclose the real scores, which are brought up to date between trainings. Users' text has no "<".
_OPENING, _CLOSING = "<!-- real scores -->", "<!-- end of real scores -->"


def render(project: Project, task: Task, sections: Sequence[Section]) -> str:
    written = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")
    split: str = project.evaluation.split
    if split != "time" and task.log.groups is not None:
        split = task.log.groups.name
    return _template("report").render(
        project=project,
        counts=status_counts(task.log),
        split=split,
        sections=sections,
        written=written,
        real_scores=TITLE,
        opening=_OPENING,
        closing=_CLOSING,
    )


def with_real_scores(page: str, scores: pd.DataFrame) -> str:
    """The page with that section written anew. One that has no such section stays as it is."""
    return _replaced(page, _template("parts").render(section=real_scores_section(scores)))


def without_real_scores(page: str) -> str:
    return _replaced(page, "")


def _replaced(page: str, section: str) -> str:
    before, _, rest = page.partition(_OPENING)
    _, closing, after = rest.partition(_CLOSING)
    return f"{before}{_OPENING}{section}{_CLOSING}{after}" if closing else page


def _template(name: str) -> Template:
    pages = Environment(loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined)
    pages.tests.update(text=lambda part: isinstance(part, Text), plot=lambda part: isinstance(part, Plot))
    return pages.get_template(f"{name}.html.jinja")
