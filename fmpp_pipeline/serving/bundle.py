"""The source files that a model needs where fmpp is not installed."""

import ast
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from fmpp_pipeline.serving.loader import ENTRY

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("fmpp_core", "fmpp_pipeline")


@cache
def needed_sources() -> dict[str, bytes]:
    """The forecaster's module and all of fmpp that it may import, by their paths."""
    sources: dict[str, bytes] = {}
    waiting, seen = [ENTRY], set()
    while waiting:
        if (module := waiting.pop()) in seen or module.partition(".")[0] not in _PACKAGES:
            continue
        seen.add(module)
        stem = module.replace(".", "/")
        for name in (f"{stem}.py", f"{stem}/__init__.py"):
            if (_ROOT / name).is_file():
                sources[name] = (_ROOT / name).read_bytes()
                waiting += [module.rpartition(".")[0], *_imports(ast.parse(sources[name]))]
    # The real `__init__.py` changes MLflow's settings, which belong to whoever loads the model.
    return sources | {"fmpp_pipeline/__init__.py": b'"""The part of fmpp that answers requests."""\n'}


def _imports(node: ast.AST) -> Iterator[str]:
    """Names that may be modules, except for those that only a type checker imports."""
    if isinstance(node, ast.ImportFrom) and node.module:
        yield node.module
        yield from (f"{node.module}.{each.name}" for each in node.names)
    elif not (isinstance(node, ast.If) and getattr(node.test, "id", None) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from _imports(child)
