"""The built-in project: simulated careers, written into the home like any user's files."""

from pathlib import Path

from fmpp_pipeline.config.home import Home, write_atomically

_PROJECT = """\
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


def demo_project(home: Home) -> Path:
    """The path of the built-in project's file, written on first use."""
    path = home.root / "simulated" / "careers.toml"
    with home.lock("simulated"):
        if not path.exists():
            from fmpp_core.datasets import simulate_careers

            write_atomically(
                path.with_suffix(".csv"), simulate_careers().events.to_csv(index=False, lineterminator="\n")
            )
            write_atomically(path, _PROJECT)
    return path
