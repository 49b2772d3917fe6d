"""The folder that MLflow registers and serves as a model."""

import json
import tempfile
from importlib.metadata import version as installed
from pathlib import Path

from fmpp_core.models.estimator import FactorialPointProcess
from fmpp_pipeline.project import Project
from fmpp_pipeline.readers.events import RawEvents
from fmpp_pipeline.tracking import pyfunc

# fmpp itself is not listed: an installer would look that name up in a public index, where it is not ours.
_REQUIREMENTS = ("mlflow", "numba", "numpy", "pandas", "pyarrow", "scikit-learn", "scipy")


def save_package(folder: Path, project: Project, estimator: FactorialPointProcess, raw: RawEvents) -> None:
    """Write the new `folder`. `raw` are the rows that the estimator was trained on."""
    import mlflow.pyfunc

    with tempfile.TemporaryDirectory() as scratch:
        data = Path(scratch) / pyfunc.FOLDER
        estimator.save(data / pyfunc.MODEL)
        (data / pyfunc.PROJECT).write_text(json.dumps(pyfunc.describe_input(project)), encoding="utf-8")
        mlflow.pyfunc.save_model(
            str(folder),
            loader_module=pyfunc.__name__,
            data_path=str(data),
            pip_requirements=[f"{name}=={installed(name)}" for name in _REQUIREMENTS],
        )


def load_estimator(folder: Path) -> FactorialPointProcess:
    """The estimator in a package. An `InputError` says that the package is damaged or too new."""
    return FactorialPointProcess.load(folder / "data" / pyfunc.FOLDER / pyfunc.MODEL)
