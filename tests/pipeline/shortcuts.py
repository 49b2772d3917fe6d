"""What makes a run in this process cheaper, for tests that are about something else."""

from contextlib import contextmanager
from unittest.mock import patch

from matplotlib.figure import Figure

from fmpp_core.training import inner_splits


@contextmanager
def fast_settings():
    """Runs draw no plots, and tune on one split of a small sample."""
    with (
        patch.object(Figure, "savefig"),
        patch.object(inner_splits, "_ENOUGH_HELD_OUT", 1),
        patch.object(inner_splits, "MAX_EXAMPLES", 3000),
    ):
        yield
