"""The built-in projects: simulated logs, written into the home like any user's files."""

from pathlib import Path

from fmpp_core.errors import require_known
from fmpp_pipeline.config.home import Home, write_atomically

_TICKETS = """\
# Simulated support tickets, as exported on a Monday morning. No row describes a real ticket.
version = 1
name = "simulated_tickets"

[events]
path = "tickets.csv"
id = "ticket"
markers = ["activity", "team"]
time = "time"
ends = ["Closed"]
observed_until = "2025-06-30 08:00"

[profile]
categorical = ["priority", "channel", "topic"]

[outcomes.escalated]
marker = "activity"
values = ["Escalate"]

[forecast]
deadline = 21

[model]
families = ["mcp", "rich"]
solvers = ["lr"]

[evaluation]
folds = 5
"""
_CAREERS = """\
# Simulated careers, drawn by fmpp_core.simulate_careers. No row describes a real person.
version = 1
name = "simulated_careers"

[events]
path = "careers.csv"
id = "person"
markers = ["company", "position"]
duration = "days"

[duration]
bins = [365, 730, 1095]

[profile]
categorical = ["degree"]
"""
_PROJECTS = {"tickets": _TICKETS, "careers": _CAREERS}


def demo_project(home: Home, name: str | None = None, may_be_default: bool = False) -> Path:
    """The path of a built-in project's file, written on first use. Without `name`, the home's default.

    The default is the one that lies in `simulated/` itself, so a home keeps it for good. The other gets a
    subfolder. `may_be_default` lets the named one become the default of a home that has none yet.
    """
    folder = home.root / "simulated"
    with home.lock("simulated"):
        default = next((each for each in _PROJECTS if (folder / f"{each}.toml").exists()), None)
        name = (default or "tickets") if name is None else name
        require_known("demo", name, _PROJECTS)
        apart = folder / name / f"{name}.toml"
        is_default = name == default if default else name == "tickets" or may_be_default
        path = folder / apart.name if is_default and not apart.exists() else apart
        if not path.exists():
            write_atomically(path.with_suffix(".csv"), _events_csv(name))
            write_atomically(path, _PROJECTS[name])
    return path


def _events_csv(name: str) -> str:
    from fmpp_core.datasets.careers import simulate_careers
    from fmpp_core.datasets.tickets import simulate_tickets

    events = simulate_tickets() if name == "tickets" else simulate_careers().events
    return events.to_csv(index=False, lineterminator="\n")
