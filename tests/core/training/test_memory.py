import tracemalloc
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from fmpp_core import EventLog, FactorialPointProcess, InputError
from fmpp_core.features.families import FAMILIES
from fmpp_core.features.table import FeatureTable
from fmpp_core.training import memory, memory_limits
from tests.logs import noise, noise_log


def bound(log, family):
    return sum(each.size for each in memory.memory_uses(log, family))


def with_many_staff():
    """Long sequences, in which nearly every event brings a new one of 300 values."""
    frame = noise(4, length=200)
    return noise_log(frame.assign(team=np.random.default_rng(0).integers(300, size=len(frame))))


def with_long_notes():
    frame, random = noise(60), np.random.default_rng(0)
    notes = pd.Series([" ".join(f"word{each}" for each in random.integers(900, size=300)) for _ in range(60)])
    return noise_log(frame.assign(notes=frame["id"].map(notes)), text=["notes"])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (with_many_staff, r"the marker 'team', which has 2\d\d values"),
        (lambda: noise_log(noise(2000).assign(team=np.arange(8000) % 150)), "the marker 'team'"),
        (with_long_notes, r"the profile column 'notes', which has 2\d\d words per event"),
        (lambda: noise_log(noise(100)), "the number of events, 400"),
    ],
)
def test_a_fit_without_room_is_refused_before_any_feature_and_names_the_cause(make, cause):
    with (
        patch.object(memory, "available_memory", return_value=50_000),
        patch.object(FeatureTable, "build", side_effect=AssertionError),
        pytest.raises(InputError, match=f"0.05 MB is available. The main cause is {cause}"),
    ):
        FactorialPointProcess().fit(make())


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("make", [with_many_staff, with_long_notes, lambda: noise_log(noise(300))])
def test_the_bound_is_under_what_the_cheapest_fit_allocates(make, family):
    log, model = make(), FactorialPointProcess(family, lam=1e6, alpha=0.5, width=1 / 16, n_jobs=1)
    # Loading the kernels would count as well.
    model.fit(noise_log(noise(30)))
    tracemalloc.start()
    try:
        model.fit(log)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert 0 < bound(log, family) < peak


def test_values_seen_count_once_for_each_example_that_follows_them():
    def log(values):
        frame = pd.DataFrame({"id": np.arange(40) // 4, "ward": list(values) * 10, "duration": 1.0})
        return EventLog.from_frame(frame, id="id", markers=["ward"], duration="duration", closed=True)

    # Ten sequences hold 1 + 2 + 3 + 4 values instead of 4 × 1. Θ has 3 × 3 weights instead of 1.
    assert bound(log("abcd"), "mpp") - bound(log("aaaa"), "mpp") == 16 * 10 * 6 + 16 * 8


@pytest.mark.parametrize(
    ("membership", "files", "limit"),
    [
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": "3000", "memory.max": "9000"}, 3000),
        ("5:cpu:/x\n4:memory:/a", {"memory/a/memory.limit_in_bytes": "2000", "x/memory.max": "1"}, 2000),
        ("4:memory:/not/mounted", {"memory/memory.limit_in_bytes": "1000"}, 1000),
        ("0::/", {"memory.max": "max"}, None),
    ],
)
def test_the_tightest_control_group_limits_the_memory(tmp_path, membership, files, limit):
    for name, text in {**files, "membership": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    with (
        patch.multiple(memory_limits, _MEMBERSHIP=tmp_path / "membership", _CGROUPS=tmp_path),
        patch("psutil.swap_memory") as swap,
    ):
        swap.return_value.free = 7
        found = memory_limits.available_memory()
    assert found == limit + 7 if limit else found > 10**7
