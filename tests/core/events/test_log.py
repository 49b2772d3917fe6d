import unicodedata

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fmpp_core import EventLog, InputError, SideTable
from fmpp_core.parsing.labels import positions


def read(rows, columns=("id", "ward", "t"), **roles):
    roles = {"id": "id", "markers": ["ward"], "time": "t", **roles}
    return EventLog.from_frame(pd.DataFrame(rows, columns=list(columns)), **roles)


def wards(log):
    return log.to_frame()["ward"].tolist()


def test_ids_and_values_are_exact_text():
    names = ["NA", "null", "007", "7", "7.0", "na"]
    log = read([(f" {name} ", name, 0) for name in names], merge_spellings=False)
    assert sorted(log.ids) == sorted(log.markers[0].values) == sorted(names)
    assert read([("a", "x", 0), ("A", "x", 0)]).n_sequences == 2


def test_a_whole_float_is_the_id_that_it_was_before_pandas_met_an_empty_cell():
    assert read([(7, "x", 0), (None, "x", 0)]).ids == ("7",)


@given(st.permutations([("a", "x", 0), ("a", "Y", 2), ("a", "y", 5), ("b", "y", 1), ("b", "X", 4)]))
def test_the_order_of_rows_changes_nothing(rows):
    found = read(rows).to_frame().fillna(-1).to_numpy().tolist()
    assert found == [
        ["a", 0, 2, "X"],
        ["a", 2, 3, "y"],
        ["a", 5, -1, "y"],
        ["b", 0, 3, "y"],
        ["b", 3, -1, "X"],
    ]


def test_events_at_one_instant_keep_their_order_and_a_zero_gap():
    log = read([("a", "z", 1), ("a", "b", 1), ("a", "m", 1), ("a", "first", 0)])
    assert wards(log) == ["first", "z", "b", "m"]
    assert log.duration[:3].tolist() == [1, 0, 0]


def test_durations_alone_give_a_running_sum_per_sequence():
    log = read([("a", "x", 2), ("b", "x", 7), ("a", "y", 3), ("a", "z", None)], time=None, duration="t")
    assert log.time.tolist() == [0, 2, 5, 0]


def test_tiny_and_huge_gaps_survive_in_one_log():
    log = read([("a", "x", t) for t in ("0", "0", "1e-9", "1e9")])
    assert log.duration[:3].tolist() == [0, 1e-9, 1e9 - 1e-9]


def test_one_event_is_a_sequence_without_an_example_unless_closed():
    assert (read([("a", "x", 0)]).n_examples, read([("a", "x", 0)], closed=True).n_examples) == (0, 1)


def test_every_row_is_an_event_or_set_aside_with_its_reason():
    rows = [("a", "x", "1"), ("", "x", "junk"), ("a", "y", ""), ("id", "ward", "t"), ("Total", "", "9")]
    log = read(rows)
    assert log.n_events == 1
    assert log.set_aside.to_numpy().tolist() == [
        [1, "empty id"],
        [2, "empty t"],
        [3, "repeating the header"],
        [4, "holding totals"],
    ]


def test_duplicates_and_overlaps_are_kept_and_counted():
    rows = [("a", "x", 0, 1), ("a", "x", 0, 1), ("a", "y", 1, 3), ("a", "x", 3, 9), ("b", "x", 0, 1)]
    log = read(rows, ("id", "ward", "t", "end"), end="end")
    assert (log.n_events, log.n_duplicates, log.n_overlaps) == (5, 1, 1)


def test_a_sum_that_rounds_up_is_no_overlap():
    rows = [("a", "x", 0, 0.1), ("a", "x", 0.1, 0.2), ("a", "x", 0.3, 1)]
    assert read(rows, ("id", "ward", "t", "stay"), duration="stay").n_overlaps == 0


def test_spellings_merge_into_the_commonest_and_are_reported():
    spellings = ["Café A", "Café A", "CAFÉ  A", unicodedata.normalize("NFD", "Café A"), "Ｃａｆé\xa0a"]
    rows = [("a", each, t) for t, each in enumerate(spellings)]
    log = read(rows)
    assert log.markers[0].values == ("Café A",)
    assert "Spellings of 'ward' merged: 3" in log.notes[0]
    assert len(read(rows, merge_spellings=False).markers[0].values) == 4


@pytest.mark.parametrize(
    ("values", "among", "expected"),
    [
        (["icu", "new"], ["Ward", "ICU"], [1, -1]),
        (["icu", "ICU"], ["ICU", "Ward"], [-1, 0]),
        (["Icu"], ["ICU", "icu"], [-1]),
    ],
)
def test_another_spelling_is_matched_only_where_it_is_unambiguous(values, among, expected):
    assert positions(values, among).tolist() == [*expected, -1]


def test_empty_cells_are_unknown_or_filled():
    rows = [("a", " ", 0), ("a", None, 1), ("a", "x", 2)]
    assert read(rows).markers[0].codes.tolist() == [-1, -1, 0]
    assert wards(read(rows, fill={"ward": "Home"})) == ["Home", "Home", "x"]


def test_categorical_columns_read_like_plain_ones():
    frame = pd.DataFrame({"id": [7, 7], "ward": ["y", None], "t": [3, 1]}).astype("category")
    log = EventLog.from_frame(frame, id="id", markers="ward", time="t")
    assert (log.ids, wards(log), log.time.tolist()) == (("7",), ["", "y"], [0, 2])


def test_a_header_may_be_spelled_another_way_or_repeat_itself():
    assert wards(read([("a", "x", "x", 0)], (" ID", "Ward", "Ward", "T "))) == ["x"]
    with pytest.raises(InputError, match="Several different columns are called 'ward'"):
        read([("a", "x", "y", 0)], ("id", "ward", "ward", "t"))


def test_a_marker_unique_per_row_is_refused_from_a_thousand_rows():
    rows = [(number // 5, f"v{number}", number) for number in range(1000)]
    assert read(rows[:-1]).n_events == 999
    with pytest.raises(InputError, match="'ward' has 1,000 values in 1,000 rows, so it is likely an id"):
        read(rows)


@pytest.mark.parametrize("name", ["duration", "joint", "id", "time"])
def test_a_marker_with_a_reserved_name_is_renamed_and_that_is_said(name):
    log = read([("a", "x", "y", 0)], ("case", name, "病棟", "t"), id="case", markers=[name, "病棟"])
    assert list(log.to_frame()) == ["id", "time", "duration", f"{name} (marker)", "病棟"]
    assert f"{name} (marker)" in log.notes[0]


@pytest.mark.parametrize(
    ("rows", "roles", "message"),
    [
        ([], {}, "no rows"),
        ([("", "x", 0)], {}, "every row has an empty 'id' or 't'"),
        ([("", "x", "2024-01-01")], {}, "every row has an empty"),
        ([("a", "x", "")], {}, "every row has an empty"),
        ([("", "x", "1")], {"time": None, "duration": "t"}, "every row has an empty 'id'"),
        ([("a", "x", 0)], {"markers": ["wart"]}, "no column 'wart'. Did you mean 'ward'"),
        ([("a", "x", 0)], {"markers": ["id"]}, "different columns"),
        ([("a", "x", 0)], {"time": None}, "Name the column of times"),
        ([("a", "(end)", 0)], {"closed": True}, "`closed` adds itself"),
    ],
)
def test_an_unusable_table_is_refused(rows, roles, message):
    with pytest.raises(InputError, match=message):
        read(rows, **roles)


def test_a_profile_is_each_sequences_first_value_in_time():
    rows = [
        ("a", "x", 2, "50", "late"),
        ("a", "x", 1, "40,5", "Big DATA"),
        ("a", "x", 0, "", ""),
        ("b", "x", 0, "", ""),
    ]
    profile = read(rows, ("id", "ward", "t", "age", "bio"), numeric=["age"], text=["bio"]).profile
    np.testing.assert_array_equal(profile.numbers[0].values, [40.5, np.nan])
    assert profile.tokens[0].tokens == ("big", "data")
    assert profile.tokens[0].present.toarray().tolist() == [[1, 1], [0, 0]]


def test_a_side_table_joins_on_exact_ids_and_counts_the_rows_that_match_none():
    codes = pd.DataFrame({"key": ["a", "a", "a", "B"], "code": ["007", "7", "7", "9"]})
    log = read([("a", "x", 0), ("b", "x", 0)], tables=[SideTable(codes, "key", codes=["code"], name="dx")])
    (tokens,) = log.profile.tokens
    assert (tokens.name, tokens.tokens) == ("dx.code", ("7", "007"))
    assert tokens.present.toarray().tolist() == [[1, 1], [0, 0]]
    assert log.notes == ("Rows of the profile table 'dx' whose id has no events: 1 of 4 (row 3).",)


def test_taking_sequences_keeps_their_events_and_drops_unused_values():
    part = read([("a", "x", 0), ("b", "y", 0), ("b", "z", 4)]).take([1])
    assert (part.ids, part.time.tolist(), part.markers[0].values) == (("b",), [0, 4], ("y", "z"))


STAYS = [("a", "x", 0, 3), ("a", "y", 3, 9)]


@pytest.mark.parametrize("role", ["end", "duration"])
@pytest.mark.parametrize("spelling", ["out", " OUT"])
def test_the_column_that_ends_a_stay_is_no_covariate_in_any_spelling(role, spelling):
    with pytest.raises(InputError, match="'out' gives away how long a stay lasts"):
        read(STAYS, ("id", "ward", "t", "out"), covariates={"numeric": [spelling]}, **{role: "out"})


def test_another_column_that_is_spelled_like_the_duration_may_be_a_covariate():
    log = read(
        STAYS, ("id", "ward", "Days", "days"), time=None, duration="days", covariates={"numeric": "Days"}
    )
    assert (log.covariates.numbers[0].values.tolist(), log.notes) == ([0, 3], ())


@pytest.mark.parametrize("roles", [{"markers": ["ward", "Out"]}, {"numeric": ["out"]}], ids=str)
def test_the_column_that_ends_a_stay_is_noted_as_a_leak_in_markers_and_the_profile(roles):
    (note,) = read(STAYS, ("id", "ward", "t", "out"), end="out", **roles).notes
    assert note.startswith("'out' gives away how long a stay lasts")


def test_a_log_is_not_converted_to_an_unknown_unit():
    with pytest.raises(InputError, match="Did you mean 'hours'"):
        read([("a", "x", 0)]).in_unit("hour")
