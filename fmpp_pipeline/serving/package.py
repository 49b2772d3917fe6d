"""The folder that MLflow registers and serves as a model."""

import json
import platform
import shutil
import tempfile
import uuid
from dataclasses import asdict
from importlib.metadata import version as installed
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fmpp_core.predictor import Predictor, load_predictor, model_of
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.readers.events import RawEvents, roles_of
from fmpp_pipeline.serving import loader
from fmpp_pipeline.serving.bundle import needed_sources
from fmpp_pipeline.serving.columns import EVENTS, InputColumns
from fmpp_pipeline.serving.example import make_example
from fmpp_pipeline.serving.first_format import check_first_format
from fmpp_pipeline.serving.notation import Notation, options_of

if TYPE_CHECKING:
    from fmpp_core.estimator import FactorialPointProcess

# fmpp itself is not listed: an installer would look that name up in a public index, where it is not ours.
_REQUIREMENTS = (
    "babel",
    "joblib",
    "mlflow",
    "numba",
    "numpy",
    "pandas",
    "psutil",
    "pyarrow",
    "rapidfuzz",
    "scikit-learn",
    "scipy",
    "tzdata",
)


def describe_input(project: Project) -> dict[str, Any]:
    """Which column plays which part in the rows that the model is given."""
    roles, tables = roles_of(project)
    # Only training reads the groups.
    del roles["group"]
    return {"version": loader.VERSION, "events": roles, "tables": tables}


def fit_input(project: Project, raw: RawEvents) -> dict[str, Any]:
    """`describe_input`, plus the date and number formats of each training table."""
    described = describe_input(project)
    roles, tables = described["events"], described["tables"]
    notation = [
        asdict(Notation.fit(frame, each, options_of(roles)))
        for frame, each in zip((raw.events, *raw.tables), (roles, *tables), strict=True)
    ]
    return {**described, "notation": notation}


def save_package(folder: Path, project: Project, estimator: "FactorialPointProcess", raw: RawEvents) -> None:
    """Write the new `folder`. `raw` are the rows that the estimator was trained on."""
    import mlflow.pyfunc
    from mlflow.models import Model

    from fmpp_pipeline.serving.signature import signature_of

    described = fit_input(project, raw)
    roles, tables = described["events"], described["tables"]
    signature = signature_of(InputColumns.of(roles).names, [EVENTS, *(each["name"] for each in tables)])
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch)
        estimator.save(draft / loader.ESTIMATOR)
        (draft / loader.INPUT).write_text(json.dumps(described), encoding="utf-8")
        for name, source in needed_sources().items():
            (path := draft / loader.SOURCES / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(source)
        # Python imports a name once, so a shared one would run the first model's loader for every model.
        module = draft / f"{loader.MODULE_PREFIX}{uuid.uuid4().hex}.py"
        shutil.copyfile(loader.__file__, module)
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=module.stem,
            data_path=str(draft / loader.DATA),
            code_paths=[str(module)],
            # Given this way, the signature is not announced on standard error.
            mlflow_model=Model(signature=signature),
            input_example=make_example(described, model_of(estimator), raw.events),
            conda_env=_environment(),
            # MLflow would copy the working directory's uv.lock, which may name fmpp, and install from that.
            uv_project_path=draft,
        )
    loader.write_checksums(folder)


def _environment() -> dict[str, Any]:
    """MLflow would write the same from the requirements, but with a warning wherever pip is not installed."""
    requirements = [f"{name}=={installed(name)}" for name in _REQUIREMENTS]
    dependencies = [f"python={platform.python_version()}", "pip", {"pip": requirements}]
    return {"name": "mlflow-env", "channels": ["conda-forge"], "dependencies": dependencies}


def open_package(folder: Path) -> tuple[Predictor, dict[str, Any]]:
    """A package's estimator and the description of its input. None of its code is run."""
    described = loader.verified_input(folder)
    estimator = load_predictor(folder / loader.ESTIMATOR)
    if described["version"] == 1:
        check_first_format(folder, described, model_of(estimator))
    return estimator, described


def load_estimator(folder: Path) -> Predictor:
    """The estimator in a package. An `InputError` says that the package is damaged or too new."""
    return open_package(folder)[0]
