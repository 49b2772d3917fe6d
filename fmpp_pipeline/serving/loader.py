"""Checks a package's files, and runs the code that came with it.

Each package has a copy of this file as its loader module, so it imports nothing of fmpp.
"""

import hashlib
import json
import re
import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

VERSION = 3
DATA = "data/fmpp"
ESTIMATOR = f"{DATA}/estimator"
INPUT = f"{DATA}/input.json"
CHECKSUMS = f"{DATA}/checksums.json"
# Not under `code`, which MLflow puts ahead of everything that is installed.
SOURCES = f"{DATA}/sources"
MODULE_PREFIX = "fmpp_model_"
ENTRY = "fmpp_pipeline.serving.forecaster"

_OWN_IMPORT = re.compile(r"^(\s*from )(?=fmpp_(?:core|pipeline)\b)", re.MULTILINE)


def input_error() -> type[ValueError]:
    """fmpp's `InputError`, if the caller has imported it and so may be catching it."""
    return getattr(sys.modules.get("fmpp_core.errors"), "InputError", ValueError)


def damaged(folder: Path, cause: str) -> ValueError:
    return input_error()(
        f"The model in {folder} is damaged or was altered ({cause}). Restore it, or train it again."
    )


def write_checksums(folder: Path) -> None:
    """Record a checksum of every file."""
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    files = {path.relative_to(folder).as_posix(): _digest(path) for path in paths}
    (folder / CHECKSUMS).write_text(json.dumps({"files": files, "sha256": digest_of(files)}), "utf-8")


def verified_input(folder: Path) -> dict[str, Any]:
    """The description of the input, unless the package is too new or differs from its checksums."""
    described = _read(folder, INPUT)
    if type(version := described.get("version")) is not int or version < 1:
        raise damaged(folder, f"{INPUT} has no version")
    if version > VERSION:
        raise input_error()(
            f"The model in {folder} has format version {version}, and this fmpp reads up to version "
            f"{VERSION}. Upgrade fmpp."
        )
    # Version 1 has checksums for its estimator only.
    if version > 1 or (folder / CHECKSUMS).exists():
        _verify(folder)
    return described


def digest_of(texts: object) -> str:
    return hashlib.sha256(json.dumps(texts, sort_keys=True).encode()).hexdigest()


def _verify(folder: Path) -> None:
    record = _read(folder, CHECKSUMS)
    if "files" not in record or record.get("sha256") != digest_of(record["files"]):
        raise damaged(folder, f"{CHECKSUMS} does not match its checksum")
    for name, digest in record["files"].items():
        try:
            found = _digest(folder / name)
        except OSError as error:
            raise damaged(folder, f"{name}: {error.strerror}") from None
        if found != digest:
            raise damaged(folder, f"{name} does not match its checksum")
    # MLflow adds files of its own to a model, but none that runs.
    for path in folder.rglob("*.py"):
        if (name := path.relative_to(folder).as_posix()) not in record["files"]:
            raise damaged(folder, f"{name} was added")


def _read(folder: Path, name: str) -> dict[str, Any]:
    try:
        found = json.loads((folder / name).read_bytes())
    except OSError as error:
        raise damaged(folder, f"{name}: {error.strerror}") from None
    except ValueError:
        found = None
    if not isinstance(found, dict):
        raise damaged(folder, f"{name} is no JSON object")
    return found


def _digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


class _Bundle(MetaPathFinder, Loader):
    """A package's sources as modules under a name made from their text, apart from any other fmpp.

    They run from memory, so nothing is cached in the model's folder, which may then also be removed.
    """

    def __init__(self, folder: Path) -> None:
        self._texts = {
            path.relative_to(folder).as_posix(): path.read_text("utf-8") for path in folder.rglob("*.py")
        }
        self._texts["__init__.py"] = ""
        self.name = f"fmpp_bundle_{digest_of(self._texts)[:16]}"

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        top, *parts = name.split(".")
        if top == self.name:
            for file in ("/".join([*parts, "__init__.py"]), "/".join(parts) + ".py"):
                if file in self._texts:
                    return ModuleSpec(name, self, origin=file, is_package=file.endswith("__init__.py"))
        return None

    def get_source(self, name: str) -> str | None:
        """Tracebacks read their lines from here."""
        spec = self.find_spec(name)
        return None if spec is None else self._texts[str(spec.origin)]

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        file = str(module.__spec__.origin)
        text = _OWN_IMPORT.sub(rf"\g<1>{self.name}.", self._texts[file])
        # Numba's cache needs a file, and is a pickle.
        text = text.replace("njit(cache=True", "njit(cache=False")
        exec(compile(text, f"{self.name}/{file}", "exec"), vars(module))


def _load_pyfunc(path: str) -> Any:
    folder = Path(path).resolve().parents[1]
    described = verified_input(folder)
    bundle = _Bundle(folder / SOURCES)
    if bundle.name not in sys.modules:
        sys.meta_path.insert(0, bundle)
    return import_module(f"{bundle.name}.{ENTRY}").Forecaster.load(folder, described)
