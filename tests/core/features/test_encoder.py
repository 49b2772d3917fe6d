from math import log, sqrt

import numpy as np
import pandas as pd
import pytest

from fmpp_core import EventLog, SideTable
from fmpp_core.features.encoder import Encoder
from fmpp_core.features.profiles import ProfileEncoder
from fmpp_core.features.table import FeatureTable
from fmpp_core.parsing.labels import Labels
from fmpp_core.storage.codec import fingerprint
from fmpp_core.task.examples import Task
from fmpp_core.task.vocabulary import MAX_VALUES, Vocabulary
from fmpp_core.training.tuning import tune
from tests.logs import halves, log_of, noise, noise_log


def test_a_profile_matches_a_worked_example():
    people = pd.DataFrame(
        {
            "id": [1, 2, 3, 4],
            "t": 0,
            "ward": "a",
            "note": ["Red fox", "red FOX red", "red owl", "fox elk"],
            "sex": ["f", "f", "m", None],
            "age": [10, 30, None, 50],
        }
    )
    codes = SideTable(pd.DataFrame({"id": [1, 1, 2, 4, 9], "icd": ["007"] * 5}), "id", codes=["icd"])
    roles = {"text": ["note"], "categorical": ["sex"], "numeric": ["age"], "tables": [codes]}
    profile = EventLog.from_frame(people, id="id", markers=["ward"], time="t", **roles).profile
    encoder = ProfileEncoder.fit(profile, np.arange(3))
    assert encoder.names == ["constant", "note has fox", "note has red", "sex = f", "icd has 007", "age"]
    fox = 1 + log(4 / 3)
    both = [fox / sqrt(fox**2 + 1), 1 / sqrt(fox**2 + 1)]
    expected = [[1, *both, 1, 1, -1], [1, *both, 1, 1, 1], [1, 0, 1, 0, 0, 0], [1, 1, 0, 0, 1, 3]]
    np.testing.assert_allclose(encoder.transform(profile, 4).toarray(), expected)


def test_the_profile_is_multiplied_by_h_and_clipped_at_its_limit_in_training():
    task = Task.define(log_of([(1, t, "a") for t in (0, 1, 4, 5)] + [(2, t, "a") for t in (0, 1e9, 2e9)]))
    table = FeatureTable.build(task, "mcp")
    encoder, matrix = Encoder.fit(task, table, np.arange(3), 1.0)
    assert encoder.names[:2] == ["last gap", "recent ward = a"]
    # The gaps are 0, 1 and 3, whose typical size is (1 + 9) / (1 + 3).
    np.testing.assert_allclose(matrix.toarray()[:, 0], [0, 1 / 2.5, 3 / 2.5])
    np.testing.assert_allclose(encoder.transform(task, table, np.array([3, 4])).toarray()[:, 0], [0, 3 / 2.5])


def test_held_out_sequences_change_neither_the_encoder_nor_the_hyperparameters():
    def learned(frame):
        defined = Task.define(noise_log(frame, text=["note"]), [0.5])
        task = Task(defined.log, defined.bins, time_scale=1.0)
        table, train = FeatureTable.build(task, "mcp"), halves(task)[0]
        encoder, matrix = Encoder.fit(task, table, train, 1.0)
        return fingerprint(encoder), matrix.toarray().tolist(), tune(task, table, train, seed=0)

    frame = noise(40).assign(note=lambda rows: "word" + rows["ward"])
    other = frame.copy()
    other.loc[other["id"] >= 20, ["ward", "duration", "age", "note"]] = ["A1", 1e6, 1e6, "worda new"]
    assert learned(frame) == learned(other)


def test_rare_values_are_pooled_once_there_are_too_many():
    values = tuple(f"v{number}" for number in range(MAX_VALUES + 3))
    labels = Labels("code", values, np.concatenate([np.arange(MAX_VALUES + 2), np.arange(2, MAX_VALUES + 2)]))
    vocabulary = Vocabulary.fit(labels, np.arange(len(labels.codes)))
    assert (vocabulary.pooled, vocabulary.values[-1]) == (("v0", "v1"), "(other)")
    assert vocabulary.places(labels)[[0, 1, 2, MAX_VALUES + 2]].tolist() == [MAX_VALUES, MAX_VALUES, 0, -1]


def test_a_table_without_its_entries_gives_the_same_ties_and_refuses_to_be_encoded():
    task = Task.define(noise_log(noise(40)))
    table, rows = FeatureTable.build(task, "rich"), np.arange(len(task.events))
    encoder, emptied = Encoder.fit(task, table, rows, table.widths[0])[0], table.without_entries()
    ties = [fingerprint(encoder.ties(task, each, 0, encoder.history[0])) for each in (table, emptied)]
    assert ties[0] == ties[1]
    assert emptied.extras.matrix.nnz == 0
    with pytest.raises(IndexError):
        encoder.transform(task, emptied, rows)
