import numpy as np
import pandas as pd
import pytest

from fmpp_core.features import kernels

RANDOM = np.random.default_rng(0)
INDICES, DATA = RANDOM.integers(5, size=60).astype(np.int32), RANDOM.normal(size=60)


@pytest.mark.parametrize("shape", [(1, 0), (1, 1), (2, 7), (3, 2000)])
@pytest.mark.parametrize("skips_unknown", [False, True])
def test_combinations_are_numbered_as_they_first_appear(shape, skips_unknown):
    codes = np.random.default_rng(0).integers(-1, 9, shape).astype(np.int32)
    keys = [None if skips_unknown and min(each) < 0 else tuple(each) for each in codes.T.tolist()]
    distinct = [key for key in dict.fromkeys(keys) if key is not None]
    numbers, firsts = kernels.number_combinations(codes, skips_unknown)
    assert numbers.tolist() == [-1 if key is None else distinct.index(key) for key in keys]
    assert firsts.tolist() == [keys.index(key) for key in distinct]


def test_earlier_events_are_counted_as_pandas_does():
    offsets, codes, found = np.array([0, 1, 25, 60]), INDICES - 1, np.empty(60, dtype=np.int64)
    kernels.count_earlier(offsets, codes, np.zeros(5, dtype=np.int64), found)
    events = pd.DataFrame({"sequence": np.repeat(np.arange(3), np.diff(offsets)), "code": codes})
    assert found.tolist() == events.groupby(["sequence", "code"]).cumcount().tolist()


def test_columns_are_counted_in_the_given_rows_alone():
    counts = kernels.count_columns(np.array([0, 30], np.int32), np.array([10, 45], np.int32), INDICES, 6)
    assert counts.tolist() == np.bincount(INDICES[np.r_[:10, 30:45]], minlength=6).tolist()


def test_columns_are_measured_as_numpy_does():
    sizes = np.abs(DATA)[:, None] * (INDICES[:, None] == np.arange(6))
    expected = sizes.max(axis=0), sizes.sum(axis=0), (sizes**2).sum(axis=0)
    np.testing.assert_allclose(kernels.measure_columns(INDICES, DATA, 6), expected)


def test_entries_are_clipped_and_then_scaled():
    data, limits, scales = DATA.copy(), np.linspace(0, 2, 5), np.arange(1.0, 6.0)
    kernels.clip_and_scale(INDICES, data, limits, scales)
    np.testing.assert_allclose(data, np.clip(DATA, -limits[INDICES], limits[INDICES]) / scales[INDICES])
