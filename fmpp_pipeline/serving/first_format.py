"""Packages of version 1 have checksums for the estimator only, so the rest is checked against it."""

from pathlib import Path
from typing import Any

from fmpp_core.model.fitted import FittedModel
from fmpp_pipeline.serving.loader import INPUT, damaged

_FIELDS = {"text", "categorical", "numeric"}
_TABLE = {"id", "name", "codes", *_FIELDS}
_EVENTS = {
    *("id", "markers", "time", "end", "duration", "unit", "closed", "observed_until", "fill", "covariates"),
    *("timezone", "day_first", "time_format", "decimal", "merge_spellings", *_FIELDS),
}
# The last of these ends the file.
_LINES = ("loader_module: fmpp_pipeline.tracking.pyfunc", "data: data/fmpp", "utc_time_created:")


def check_first_format(folder: Path, described: dict[str, Any], model: FittedModel) -> None:
    try:
        text = (folder / "MLmodel").read_text(encoding="utf-8")
    except (OSError, ValueError):
        text = ""
    if not all(line in text for line in _LINES) or not text.endswith("\n"):
        raise damaged(folder, "MLmodel is missing or incomplete")
    try:
        fits = _fits(described["events"], described["tables"], model)
    except (KeyError, TypeError):
        fits = False
    if not fits:
        raise damaged(folder, f"{INPUT} does not describe the estimator's input")


def _fits(roles: Any, tables: Any, model: FittedModel) -> bool:
    profile = model.encoder.profile
    n_fields = sum(len(each[kind]) for each in (roles, *tables) for kind in _FIELDS)
    markers = zip(roles["markers"], model.classes, strict=False)
    return (
        set(roles) == _EVENTS
        and all(set(each) == _TABLE for each in tables)
        and (roles["unit"], roles["closed"]) == (model.bins.unit, model.closed)
        and len(roles["markers"]) == len(model.classes) - 1
        and all(known.name in (name, f"{name} (marker)") for name, known in markers)
        and n_fields + sum(len(each["codes"]) for each in tables)
        == len(profile.tokens) + len(profile.numbers)
    )
