import pytest

from tests.pipeline.projects import SmallWorkspace, Workspace


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    """A small project after one run, in a folder whose name needs quoting everywhere. Do not change it."""
    workspace = Workspace.create(tmp_path_factory.mktemp("trained") / "my café 100% #1")
    workspace.train()
    return workspace


@pytest.fixture
def copied(trained, tmp_path):
    """A copy of `trained` that a test may change."""
    return trained.copy(tmp_path / "copy")


@pytest.fixture(scope="session")
def small_trained(tmp_path_factory):
    workspace = SmallWorkspace.create(tmp_path_factory.mktemp("small") / "first")
    workspace.train()
    return workspace


@pytest.fixture
def small(small_trained, tmp_path):
    """A project of one model whose version 1 is the champion. A test may change it."""
    return small_trained.copy(tmp_path / "small")
