import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array

from fmpp_core import InputError, storage
from fmpp_core.arrays import Floats
from fmpp_core.storage.codec import fingerprint

FORMAT = storage.StorageFormat("thing", version=1)


@dataclass(frozen=True)
class Thing:
    names: tuple[str, ...]
    rates: dict[str, float]
    array: Floats
    matrix: csr_array
    table: pd.DataFrame
    part: "Thing | None" = None


def thing(first=1.0, part=None):
    table = pd.DataFrame({"é": ["NA", "007"]}, index=[2, 9])
    return Thing(("病棟", "nan"), {"array": np.inf}, np.array([first, 2]), csr_array(np.eye(2)), table, part)


def test_a_value_comes_back_as_it_was(tmp_path):
    storage.save(thing(part=thing(5)), tmp_path / "t", FORMAT)
    back = storage.load(Thing, tmp_path / "t", FORMAT)
    assert (back.names, back.rates, back.part.array.tolist()) == (("病棟", "nan"), {"array": np.inf}, [5, 2])
    assert back.matrix.toarray().tolist() == [[1, 0], [0, 1]]
    pd.testing.assert_frame_equal(back.table, thing().table)


def test_fingerprints_follow_contents():
    assert fingerprint(thing()) == fingerprint(thing()) != fingerprint(thing(1.5))


@pytest.mark.parametrize("name", ["arrays.npz", "thing.json", "thing.table.parquet"])
def test_a_truncated_file_is_refused(tmp_path, name):
    storage.save(thing(), tmp_path, FORMAT)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-20])
    with pytest.raises(InputError, match="damaged"):
        storage.load(Thing, tmp_path, FORMAT)


@pytest.mark.parametrize(
    ("old", "new", "message"), [("nan", "other", "altered"), ('"version": 1', '"version": 2', "Upgrade")]
)
def test_an_altered_or_newer_index_is_refused(tmp_path, old, new, message):
    storage.save(thing(), tmp_path, FORMAT)
    index = tmp_path / "thing.json"
    index.write_text(index.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    assert json.loads(index.read_bytes())
    with pytest.raises(InputError, match=message):
        storage.load(Thing, tmp_path, FORMAT)


def test_saving_replaces_a_saved_value_but_never_other_files(tmp_path):
    storage.save(thing(1), tmp_path / "t", FORMAT)
    storage.save(thing(3), tmp_path / "t", FORMAT)
    (tmp_path / "t" / "thing.md").write_text("mine")
    with pytest.raises(InputError, match="Choose a new folder"):
        storage.save(thing(4), tmp_path / "t", FORMAT)
    assert (tmp_path / "t" / "thing.md").read_text() == "mine"
    assert storage.load(Thing, tmp_path / "t", FORMAT).array[0] == 3


def test_a_failed_save_leaves_the_earlier_value(tmp_path):
    storage.save(thing(1), tmp_path / "t", FORMAT)
    with pytest.raises(ValueError, match="pickle"):
        storage.save(thing(object()), tmp_path / "t", FORMAT)
    assert storage.load(Thing, tmp_path / "t", FORMAT).array[0] == 1
    assert [path.name for path in tmp_path.iterdir()] == ["t"]
