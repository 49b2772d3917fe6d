import pandas as pd
import pytest

from fmpp_pipeline.init.columns import ColumnKind, summarise_column


@pytest.mark.parametrize(
    ("name", "cells", "kind"),
    [
        ("x", ["Mar 2005", "Present", "Present"], ColumnKind.DATES),
        ("x", ["2024-03-13", *["0000-00-00", "0"] * 20], ColumnKind.DATES),
        ("x", ["13. Mär 2024 09:05 CET", "13-MAR-24 09.05.00 AM", "2024-03-13 09:05 IST"], ColumnKind.DATES),
        ("x", ["open", "active", "pending"], ColumnKind.LABELS),
        ("x", ["open"] * 20 + ["closed"], ColumnKind.LABELS),
        ("x", ["1", "2", "open"], ColumnKind.LABELS),
        ("end_year", ["2005", "Present"], ColumnKind.NUMBERS),
        ("x", ["20240313", "0"], ColumnKind.NUMBERS),
        ("x", ["0", "0"], ColumnKind.NUMBERS),
        ("x", ["PT5M", "P1DT2H"], ColumnKind.SPANS),
        ("x", ["00:00:00", "06:30:00", "1900-01-01 06:15:00"], ColumnKind.SPANS),
        ("x", ["00:00:00"] * 20 + ["06:30:00"], ColumnKind.SPANS),
        ("duration", ["6:30", "30:15"], ColumnKind.SPANS),
        ("x", ["P1", "P2", "PT"], ColumnKind.LABELS),
    ],
)
def test_the_kind_of_a_column(name, cells, kind):
    assert summarise_column(pd.Series(cells, name=name)).kind is kind
