"""An asset's code version: fmpp's source, and the settings that the asset reads."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

import fmpp_core
import fmpp_pipeline
from fmpp_core.storage.codec import fingerprint

DATA_VERSION_TAG = "dagster/data_version"


def code_version(settings: Sequence[Any]) -> str:
    """Its two halves show which of them changed."""
    written = json.dumps(to_jsonable_python(settings), sort_keys=True)
    return f"code-{_source()[:8]}-settings-{fingerprint(written)[:8]}"


@cache
def _source() -> str:
    files = [
        path
        for package in (fmpp_core, fmpp_pipeline)
        for path in sorted(Path(package.__path__[0]).rglob("*"))
        if path.suffix in (".py", ".jinja", ".js", ".css")
    ]
    return fingerprint([path.read_text(encoding="utf-8") for path in files])


def version_tags(data_version: str, code: str | None = None) -> dict[str, str]:
    """The tags in which Dagster looks for the versions of a materialisation that no run made."""
    tags = {DATA_VERSION_TAG: data_version, "dagster/data_version_is_user_provided": "true"}
    return tags if code is None else {**tags, "dagster/code_version": code}
