import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("fmpp", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("fmpp")

# A long file that started last would keep one worker busy while the other has nothing left to do.
LONGEST_FIRST = [
    "tests/pipeline/orchestration/test_crashes.py",
    "tests/installed/",
    "tests/pipeline/test_real_logs.py",
    "tests/pipeline/workers/",
    "tests/pipeline/tracking/test_services.py",
    "tests/pipeline/tracking/test_user_actions.py",
    "tests/pipeline/tracking/test_mixed_actions.py",
    "tests/released/test_home.py",
    "tests/pipeline/cli/test_ui.py",
    "tests/test_docs.py",
    "tests/pipeline/study/",
    "tests/pipeline/",
    "tests/core/study/neural/",
    "tests/core/promotion/",
]
# What `make test-quick` leaves out: servers, crashes, most whole runs, large simulations and the networks.
SLOW = (
    *(start for start in LONGEST_FIRST if start != "tests/pipeline/"),
    "tests/core/solvers/test_installation.py",
    "tests/core/test_known_",
    "tests/core/test_live_properties.py",
    "tests/core/evaluation/test_suffix_scores.py",
    "tests/core/evaluation/test_verification.py",
    "tests/benchmarks/",
    "tests/pipeline/assets/",
    "tests/pipeline/forecast_page/test_browser.py",
    "tests/pipeline/cli/test_run.py",
    "tests/pipeline/cli/test_suffix_forecasts.py",
    "tests/pipeline/report/test_live_logs.py",
    "tests/pipeline/orchestration/",
    "tests/pipeline/tracking/test_parent_runs.py",
    "tests/pipeline/output/test_databases.py",
    "tests/pipeline/output/test_databases.py",
    "tests/pipeline/tracking/test_parent_runs.py",
    "tests/pipeline/serving/test_http.py",
)


def pytest_configure():
    # Workers inherit this. Each has about one core, on which a second BLAS thread only spins.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # With Dagster and MLflow loaded, the default collections take a sixth of the time.
    gc.set_threshold(50_000)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(SLOW):
            item.add_marker("slow")
    items.sort(key=lambda item: [not item.nodeid.startswith(start) for start in LONGEST_FIRST])


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real logs. They cannot be shipped, so tests skip without them; in CI they fail."""
    folder = os.environ.get("FMPP_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    (pytest.fail if os.environ.get("CI") else pytest.skip)("FMPP_DATA does not name the folder of real logs")
