import numpy as np

from fmpp_core.features.columns import NamedColumns, discretised, indicators
from fmpp_core.parsing.labels import Labels


def pairs(wards, teams):
    factors = Labels("ward", ("a", "b"), np.array(wards)), Labels("team", ("x", "y"), np.array(teams))
    return NamedColumns.join({"pairs": [indicators(*factors, source="", subject=0)]}, len(wards), np.float32)


def test_pairs_that_occur_are_ordered_by_their_last_factor():
    found = pairs([0, 1, -1, 0, 0], [1, 0, 0, 0, 1])
    assert found.names == ("ward = a & team = x", "ward = b & team = x", "ward = a & team = y")
    assert found.matrix.toarray().tolist() == [[0, 0, 1], [0, 1, 0], [0, 0, 0], [1, 0, 0], [0, 0, 1]]
    assert (found.values.tolist(), found.groups.tolist()) == ([0, 1, 0], [0, 0, 1])


def test_a_single_row_has_its_pair_unless_a_part_is_unknown():
    found = pairs([1], [0])
    assert (found.names, found.matrix.toarray().tolist()) == (("ward = b & team = x",), [[1]])
    assert pairs([1], [-1]).matrix.shape == (1, 0)


def test_levels_become_values_in_ascending_order_and_nan_is_unknown():
    found = discretised("gap", np.array([2.0, np.nan, -np.inf, 2.0]), str)
    assert (found.values, found.codes.tolist()) == (("-inf", "2.0"), [1, -1, 0, 1])
    assert discretised("gap", np.array([np.nan]), str).codes.tolist() == [-1]
