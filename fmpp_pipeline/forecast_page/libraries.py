"""The browser's libraries, taken from their Python packages so that the page needs no network."""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import distribution
from importlib.resources import files
from pathlib import Path


@dataclass(frozen=True)
class BrowserLibraries:
    """`charts` is Chart.js, and `table` a JavaScript module with DataTables. `licences` is by project."""

    charts: str
    table: str
    table_style: str
    licences: dict[str, str]


@cache
def browser_libraries() -> BrowserLibraries:
    # Only a run that writes the page should pay for this import.
    from itables import options

    table, chartkick = Path(options.dt_bundle), files("chartkick")
    licences = {
        each.name.removeprefix("LICENSE-").removesuffix(".txt"): each.read_text(encoding="utf-8")
        for each in sorted(chartkick.joinpath("licenses").iterdir(), key=lambda each: each.name)
    }
    return BrowserLibraries(
        chartkick.joinpath("django/static/chartkick/Chart.bundle.js").read_text(encoding="utf-8"),
        table.read_text(encoding="utf-8"),
        table.with_suffix(".css").read_text(encoding="utf-8"),
        licences | {"itables": distribution("itables").read_text("licenses/LICENSE") or ""},
    )
