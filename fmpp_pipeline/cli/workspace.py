"""The projects that `fmpp ui` serves. Each is a code location, so one fault stops one project."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from fmpp_core.errors import InputError
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.config.project import Project, load_project
from fmpp_pipeline.orchestration.jobs import build_definitions
from fmpp_pipeline.output import check_output

_MODULE = "fmpp_pipeline.definitions"
# A workspace file cannot give each location its own environment.
_LOADER = f"""\
import os

os.environ["FMPP_PROJECT"] = {{path!r}}
from {_MODULE} import defs
"""


class Workspace:
    def __init__(self, home: Home, paths: Sequence[Path], events: Path | None) -> None:
        if events is not None and len(paths) > 1:
            raise InputError("--events replaces the events of one project. Give one project file with it.")
        self.home, self._events = home, events
        self.paths: dict[str, Path] = {}
        for path in dict.fromkeys(each.resolve() for each in paths):
            project = self.load(path)
            if project.slug in self.paths:
                raise InputError(
                    f"{self.paths[project.slug]} and {path} are both called {project.name!r}, and would "
                    "share one champion. Change a `name`."
                )
            self.paths[project.slug] = path
        self._texts = {slug: path.read_bytes() for slug, path in self.paths.items()}

    def load(self, path: Path) -> Project:
        """Also builds the definitions, so that an error shows here and not in the server's log."""
        project = load_project(path, self._events)
        check_output(project, connect=False)
        build_definitions(project, self.home)
        return project

    @property
    def environment(self) -> dict[str, str]:
        return {
            "DAGSTER_HOME": str(self.home.dagster),
            "FMPP_HOME": str(self.home.root),
            "FMPP_PROJECT": str(next(iter(self.paths.values()))),
            "FMPP_EVENTS": str(self._events.resolve()) if self._events else "",
        }

    def dagster_arguments(self, scratch: Path) -> list[str]:
        """The arguments that point `dagster dev` at the projects. Any files needed go in `scratch`."""
        if len(self.paths) == 1:
            return ["--module-name", _MODULE]
        locations = []
        for number, (slug, path) in enumerate(self.paths.items()):
            loader = scratch / f"fmpp_project_{number}.py"
            loader.write_text(_LOADER.format(path=str(path)), encoding="utf-8")
            locations.append({"python_file": {"relative_path": loader.name, "location_name": slug}})
        (scratch / "workspace.yaml").write_text(json.dumps({"load_from": locations}), encoding="utf-8")
        return ["--workspace", str(scratch / "workspace.yaml")]

    def edited(self) -> Iterator[tuple[str, Path]]:
        """The location and file of each project that was edited since the last call."""
        for slug, path in self.paths.items():
            # An editor may be replacing the file just now.
            with suppress(OSError):
                if (text := path.read_bytes()) != self._texts[slug]:
                    self._texts[slug] = text
                    yield (_MODULE if len(self.paths) == 1 else slug), path
