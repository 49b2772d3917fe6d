"""Sections as one HTML file that needs no network and runs no script."""

from collections.abc import Sequence
from datetime import UTC, datetime

from jinja2 import Environment, PackageLoader, StrictUndefined

from fmpp_core.task.examples import Task
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.readers.summary import status_counts
from fmpp_pipeline.report.parts import Plot, Section, Text


def render(project: Project, task: Task, sections: Sequence[Section]) -> str:
    pages = Environment(loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined)
    pages.tests.update(text=lambda part: isinstance(part, Text), plot=lambda part: isinstance(part, Plot))
    written = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")
    split: str = project.evaluation.split
    if split != "time" and task.log.groups is not None:
        split = task.log.groups.name
    return pages.get_template("report.html.jinja").render(
        project=project, counts=status_counts(task.log), split=split, sections=sections, written=written
    )
