import pytest
from matplotlib.figure import Figure

from tests.pipeline.operations.victims import draw_nothing


@pytest.fixture(autouse=True)
def blank_plots(monkeypatch):
    """Drawing is a third of a small run. The runs of fixtures with a wider scope still draw."""
    monkeypatch.setattr(Figure, "savefig", draw_nothing)
