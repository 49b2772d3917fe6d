"""An asset's data version: a digest of what it computed, without where that was logged or how long it took.

Work that is done again, as when its MLflow run was deleted, so leaves the later assets current.
"""

from dataclasses import fields, is_dataclass
from typing import Any

from fmpp_core.model.fitted import Convergence
from fmpp_core.storage.codec import fingerprint
from fmpp_pipeline.tracking import results

_INCIDENTAL: dict[type, set[str]] = {
    Convergence: {"seconds", "history"},
    results.Tuning: {"seconds", "fit_seconds"},
    results.CrossValidatedFits: {"seconds", "run_id"},
    results.FitSummary: {"seconds", "history"},
    results.Evaluation: {"seconds", "run_id"},
    results.Baselines: set(),
    results.CrossValidatedSuffix: {"seconds", "run_id"},
    results.Challenger: {"run_id"},
    results.Report: {"run_id"},
    results.Champion: {"run_id"},
}


def data_version(value: Any) -> str:
    return fingerprint(_contents(value) if type(value) in _INCIDENTAL else value)


def _contents(value: Any) -> Any:
    if is_dataclass(value):
        kept = (each.name for each in fields(value) if each.name not in _INCIDENTAL.get(type(value), ()))
        return {name: _contents(getattr(value, name)) for name in kept}
    return [_contents(each) for each in value] if isinstance(value, tuple) else value
