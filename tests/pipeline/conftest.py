import json
import os
from contextlib import closing

import pytest
from filelock import FileLock

from tests.pipeline.projects import SmallWorkspace, Workspace
from tests.pipeline.tracking.services import Postgres, postgres_programs

# It needs quoting everywhere.
AWKWARD_NAME = "my café 100% #1"


def trained_once(kind, folders):
    """A copy of a workspace that the first worker to ask for it has trained."""
    own = folders.getbasetemp()
    common = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / kind.__name__
    with FileLock(common.with_suffix(".lock")):
        if not common.exists():
            results = kind.create(common / AWKWARD_NAME).train()
            (common / "results.json").write_text(json.dumps(results))
    results = json.loads((common / "results.json").read_text())
    return kind(common / AWKWARD_NAME, results).copy(folders.mktemp("trained") / AWKWARD_NAME)


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A small project after one run. Do not change it."""
    return trained_once(Workspace, tmp_path_factory)


@pytest.fixture
def copied(trained, tmp_path):
    """A copy of `trained` that a test may change."""
    return trained.copy(tmp_path / "copy")


@pytest.fixture(scope="session")
def small_trained(tmp_path_factory):
    return trained_once(SmallWorkspace, tmp_path_factory)


@pytest.fixture
def small(small_trained, tmp_path):
    """A project of one model whose version 1 is the champion. A test may change it."""
    return small_trained.copy(tmp_path / "small")


@pytest.fixture(scope="module")
def postgres():
    if postgres_programs() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("PostgreSQL is not installed")
    with closing(Postgres()) as started:
        started.create()
        yield started
