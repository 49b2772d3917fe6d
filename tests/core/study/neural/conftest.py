import os

import pytest

from fmpp_core.study.neural import is_installed


@pytest.fixture(scope="session")
def needs_jax():
    if not os.environ.get("CI"):
        pytest.importorskip("jax")
        pytest.importorskip("optax")
    assert is_installed()
