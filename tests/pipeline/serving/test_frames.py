from dataclasses import replace

import pandas as pd
import pytest

from fmpp_core import InputError
from tests.pipeline.serving.clinic import CUT_OFF, assert_same, clinic_events, diagnoses, rows_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
IDS = (5, 7, 8, 2**60 + 1)
ZONE = "Europe/Berlin"
VARIANTS = {
    "whole ids": lambda rows: rows.astype({"id": "int64"}),
    "nullable ids": lambda rows: rows.astype({"id": "Int64"}),
    "text ids": lambda rows: rows.astype({"id": str}),
    "categorical": lambda rows: rows.astype(dict.fromkeys(["id", "ward", "team", "group"], "category")),
    "zoned": lambda rows: rows.assign(time=rows["time"].dt.tz_localize(ZONE).dt.tz_convert("Asia/Tokyo")),
    "text times": lambda rows: rows.astype({"time": str, "end": str}),
    "objects": lambda rows: rows.astype(object).where(rows.notna(), None),
    "nullable": lambda rows: rows.convert_dtypes(),
    "extra columns": lambda rows: rows.assign(events=1, diagnoses="none", other=[[1]] * len(rows)),
    "one index": lambda rows: rows.set_axis([0] * len(rows)),
    "letter case": lambda rows: rows.rename(columns={"pulse": "Pulse", "id": "ID"}),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_frame_of_any_types_gives_one_forecast(clinic, variant):
    rows, codes = rows_of(clinic_events(), *IDS), diagnoses()
    changed = VARIANTS[variant](rows)
    assert_same(clinic.model.predict({"events": changed, "diagnoses": codes}), clinic.expected(IDS))
    assert_same(clinic.model.predict(changed), clinic.model.predict({"events": rows}))


def test_a_request_is_left_as_it_was(clinic):
    rows = rows_of(clinic_events(), 7).astype({"pulse": str})
    before = rows.copy()
    clinic.model.predict({"events": rows})
    pd.testing.assert_frame_equal(rows, before)


def test_the_cut_off_holds_only_for_sequences_with_no_later_event(clinic):
    rows = rows_of(clinic_events(), 7, 8, 9)
    rows.loc[rows["id"] == 8, ["time", "end"]] += pd.Timedelta(days=60)
    tables = {"events": rows, "diagnoses": diagnoses()}
    assert rows_of(rows, 8)["time"].min() > pd.Timestamp(CUT_OFF)
    found, just_after = clinic.model.predict(tables), clinic.model.predict(tables, {"at": "last"})
    assert found["id"].unique().tolist() == ["7", "8", "9"]
    assert_same(rows_of(found, "7", "9"), clinic.expected([7, 9]))
    assert_same(rows_of(found, "8"), rows_of(just_after, "8"))


def test_at_last_ignores_the_cut_off(clinic):
    found = clinic.model.predict({"events": clinic_events(), "diagnoses": diagnoses()}, {"at": "last"})
    uncut = replace(clinic.log, clock=replace(clinic.log.clock, observed_until=None))
    assert_same(found, clinic.estimator.predict(uncut))
    assert not found.equals(clinic.estimator.predict(clinic.log))


def test_rows_set_aside_are_a_warning(clinic):
    rows = rows_of(clinic_events(), 7)
    rows.loc[2, ["time", "end"]] = None
    with pytest.warns(UserWarning, match=r"set aside for empty time: 1 \(row 2\)"):
        assert "warning" not in clinic.model.predict(rows)


def test_bad_rows_raise_the_installed_input_error(clinic):
    with pytest.raises(InputError, match="There is no column 'ward'"):
        clinic.model.predict(clinic_events().drop(columns="ward"))
