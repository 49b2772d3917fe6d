"""The browser's libraries, taken from their Python packages so that the page needs no network."""

from dataclasses import dataclass
from functools import cache
from importlib.metadata import distribution
from pathlib import Path


@dataclass(frozen=True)
class BrowserLibraries:
    """`charts` is plotly.js. `table` is a JavaScript module with DataTables. `licences` is by package."""

    charts: str
    table: str
    table_style: str
    licences: dict[str, str]


@cache
def browser_libraries() -> BrowserLibraries:
    # Only a run that writes the page should pay for these imports.
    from itables import options
    from plotly.offline import get_plotlyjs

    bundle = Path(options.dt_bundle)
    return BrowserLibraries(
        get_plotlyjs(),
        bundle.read_text(encoding="utf-8"),
        bundle.with_suffix(".css").read_text(encoding="utf-8"),
        {name: _licence(name) for name in ("plotly", "itables")},
    )


def _licence(package: str) -> str:
    found = distribution(package)
    names = found.metadata.get_all("License-File") or []
    return "\n".join(found.read_text(f"licenses/{name}") or found.read_text(name) or "" for name in names)
