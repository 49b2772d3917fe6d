"""Where things may be in the source tree. `make lint` checks the layers."""

import ast
import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_two_classes_share_a_name():
    names = Counter(
        node.name.lstrip("_")
        for path in ROOT.glob("fmpp_*/**/*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.ClassDef)
    )
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def test_private_names_of_dagster_and_mlflow_are_kept_to_one_module_each():
    private = re.compile(r"\b(?:dagster|dg|mlflow)(?:\.\w+)*(?:\.| import )_[a-z]|\bdagster_shared\b")
    sources = [*ROOT.glob("fmpp_*/**/*.py"), *ROOT.glob("tests/pipeline/**/*.py")]
    assert {
        path.relative_to(ROOT).as_posix() for path in sources if private.search(path.read_text("utf-8"))
    } == {
        "fmpp_pipeline/orchestration/dagster_internals.py",
        "fmpp_pipeline/serving/mlflow_internals.py",
        "tests/pipeline/dagster_internals.py",
    }
