"""The instance class of a home whose path needs escaping.

That home's dagster.yaml names this module and its class, so they must keep their names. Each of Dagster's
processes imports this module before it opens the databases.
"""

from typing import Any

import dagster as dg

from fmpp_pipeline.orchestration.dagster_internals import escape_sqlite_paths, instance_defaults

escape_sqlite_paths()


class AnyPathInstance(dg.DagsterInstance):
    """An instance whose SQLite databases may be in any folder."""

    @classmethod
    def config_schema(cls) -> dict[str, dg.Field]:
        return {}

    @staticmethod
    def config_defaults(base_dir: str) -> Any:
        return instance_defaults(base_dir)
