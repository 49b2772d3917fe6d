"""Simulated files under the names that the pages use."""

from pathlib import Path

import pandas as pd
import tomlkit

from tests.hospital import patients

PROJECTS = {"wards.toml": "wards", "a.toml": "a", "b.toml": "b"}


def write_files(typed):
    """Into the current folder. A project file is left out if the commands `typed` create it."""
    stays = patients(60)
    transfers = pd.DataFrame(
        {
            "admission": stays["id"] + 1,
            "ward": stays["ward"],
            "service": (stays.index % 3 == 0).astype(int).choose(["medicine", "surgery"]),
            "in_time": (pd.Timestamp("2024-03-01") + pd.to_timedelta(stays["time"], unit="D")).dt.round(
                "min"
            ),
        }
    )
    transfers.to_csv("transfers.csv", index=False)
    transfers.to_excel("transfers.xlsx", index=False)
    events = {"path": "transfers.csv", "id": "admission", "markers": ["ward", "service"], "time": "in_time"}
    for file, name in PROJECTS.items():
        if not any(command.startswith("fmpp init") and file in command for command in typed):
            Path(file).write_text(tomlkit.dumps({"name": name, "events": events}))


def shorten(project):
    """One family in two folds, where the file leaves that open. Other tests run the defaults."""
    document = tomlkit.parse(project.read_text(encoding="utf-8"))
    document.setdefault("model", {}).setdefault("families", ["hp"])
    document["model"].setdefault("solvers", ["lr"])
    document.setdefault("evaluation", {}).setdefault("folds", 2)
    project.write_text(tomlkit.dumps(document), encoding="utf-8")
