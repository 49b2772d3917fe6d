import numpy as np
import pandas as pd
import pytest

from fmpp_core.errors import InputError
from fmpp_pipeline.config.project import load_project
from fmpp_pipeline.init.document import write_document
from fmpp_pipeline.init.propose import propose
from fmpp_pipeline.readers.advice import advice
from fmpp_pipeline.readers.events import read_log
from tests.leaky_logs import cases, per_case
from tests.pipeline.projects import fmpp

PLAIN = ["case", "activity", "time"]


@pytest.fixture
def rows():
    frame = cases(200)
    return frame.assign(
        time=pd.Timestamp("2024-01-01") + pd.to_timedelta(frame.pop("day"), "D").dt.round("s")
    )


@pytest.fixture
def init(tmp_path):
    def run(frame, separator=",", **events):
        """The proposal, as a project and as text without line breaks. It must read and raise no alarm."""
        frame.to_csv(tmp_path / "log.csv", index=False, sep=separator)
        text = write_document(propose(tmp_path / "log.csv", None, events, None, None), "log.csv")
        (tmp_path / "log.toml").write_text(text, encoding="utf-8")
        project = load_project(tmp_path / "log.toml")
        assert not [note for note in advice(read_log(project)) if "leak" in note or "no forecast" in note]
        return project, " ".join(text.replace("\n#", " ").split())

    return run


def test_honest_columns_are_all_used(init, rows):
    project, text = init(rows)
    assert project.events.markers == ["activity", "team"]
    assert (project.profile.categorical, project.profile.numeric) == (["priority"], ["size"])
    assert project.covariates.numeric == project.covariates.names == ["estimate"]
    assert "Left out" not in text


def test_the_order_of_events_overrules_a_name_like_an_id(init, rows):
    frame = rows[PLAIN].rename(columns={"case": "Vorgang"}).sort_values("time")
    project, text = init(frame.assign(batch_id=np.random.default_rng(0).integers(300, size=len(frame))))
    assert project.events.id == "Vorgang"
    assert "the events of 'batch_id' follow much less of an order" in text


def test_of_two_close_ids_the_other_is_named(init, rows):
    project, text = init(
        rows[PLAIN].rename(columns={"case": "issue_id"}).assign(issue_key="K" + rows["case"].astype(str))
    )
    assert project.events.id == "issue_id"
    assert "The id could also be 'issue_key'" in text


@pytest.mark.parametrize(
    ("name", "form"), [("reference", "travel permit no {}"), ("user_pseudo_id", "{}.1700")]
)
def test_an_id_may_be_several_words_or_look_like_a_fraction(init, rows, name, form):
    frame = rows[["activity", "time"]].assign(**{name: rows["case"].map(form.format)})
    assert init(frame.assign(event_date=rows["time"].dt.strftime("%Y%m%d")))[0].events.id == name


@pytest.mark.parametrize("names", [("order_id", "line_no"), ("document", "company"), ("EBELN", "EBELP")])
def test_two_columns_form_the_id_if_neither_gives_whole_sequences(init, rows, names):
    parts = dict(zip(names, (rows["case"] // 3, 10 + rows["case"] % 3 * 10), strict=True))
    assert init(rows.drop(columns="case").assign(**parts).sort_values("time"))[0].events.id == list(names)


def test_a_column_that_cuts_sequences_apart_is_no_part_of_the_id(init, rows):
    assert init(rows.assign(phase_no=rows.groupby("case").cumcount() // 3))[0].events.id == "case"


@pytest.mark.parametrize(
    ("name", "shift"), [("From activity", 1), ("a", 1), ("next_activity", -1), ("a", -1)]
)
def test_a_shifted_copy_of_the_marker_is_left_out(init, rows, name, shift):
    project, text = init(rows[PLAIN].assign(**{name: rows.groupby("case")["activity"].shift(shift)}))
    assert (project.events.markers, project.covariates.names) == (["activity"], [])
    assert f"): {name!r}." in text


def test_leaks_with_plain_names_are_left_out_with_the_reason(init, rows):
    stay = -rows.groupby("case")["time"].diff(-1).dt.total_seconds()
    leaks = {
        "a": per_case(rows, "activity", "last") == "Close",
        "b": per_case(rows, "time", "size"),
        "c": stay,
    }
    project, text = init(rows[PLAIN].assign(**leaks))
    assert not project.profile.names + project.covariates.names
    assert "(tells a sequence's last event far better than its first event does): 'a'" in text
    assert "(tells a sequence's length far better than its first event does): 'b'" in text
    assert "(gives away how long the current stay lasts): 'c'" in text


def test_check_warns_of_the_same_leaks_in_a_file_that_the_user_wrote(tmp_path, rows):
    rows.assign(
        a=per_case(rows, "activity", "last"),
        before=rows.groupby("case")["activity"].shift(),
        test_fold=rows["case"] % 5,
    ).to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "log.toml").write_text(
        'name = "x"\n[events]\npath = "log.csv"\nid = "case"\ntime = "time"\n'
        'markers = ["activity", "before"]\n'
        '[profile]\ncategorical = ["a", "priority", "test_fold"]\n'
    )
    said = " ".join(fmpp("check", tmp_path / "log.toml").out.split())
    assert "'before' is no forecast: its next value can be read off the current 'activity'" in said
    assert "Possible leak: 'a' tells a sequence's last event" in said
    assert "Possible leak: 'test_fold' splits the data" in said
    assert "'priority'" not in said


def test_columns_that_split_or_number_the_cases_are_no_attributes(init, rows):
    case = rows["case"]
    project, text = init(
        rows[PLAIN].assign(
            cv_fold=case % 5,
            subset=np.array(["train", "dev", "test"])[case % 3],
            part=np.array(["bolt", "nut"])[case % 2],
            serial=7 * case + 3,
            made_sla=case % 4 > 0,
            Diagnosis="d" + (case % 7).astype(str),
            **{"Diagnosis:1": ("d" + (case % 6).astype(str)).where(case % 3 == 0)},
        )
    )
    assert project.profile.names == ["part", "Diagnosis"]
    assert "(splits the data for training and testing): 'cv_fold', 'subset'" in text
    assert "(numbers the sequences): 'serial'" in text


def test_numeric_codes_are_categories_and_amounts_are_numbers(init, rows):
    random = np.random.default_rng(0)
    drawn = {
        "resource": random.integers(80, size=len(rows)),
        "amount": random.integers(1000, 1040, len(rows)),
    }
    project, _ = init(
        rows[[*PLAIN, "team"]].assign(**drawn, who=random.choice([10862, 10913, 11049], len(rows)))
    )
    assert (project.covariates.categorical, project.covariates.numeric) == (["resource", "who"], ["amount"])


def test_a_column_with_many_values_is_a_covariate_and_a_flag_of_the_end_nothing(init, rows):
    owner = "u" + pd.Series(np.random.default_rng(0).integers(300, size=len(rows))).astype(str)
    project, text = init(rows[PLAIN].assign(owner=owner, active=rows["activity"] != "Close"))
    assert (project.events.markers, project.covariates.names) == (["activity"], ["owner"])
    assert "(settled by 'activity'): 'active'" in text


def test_a_unit_that_is_often_empty_is_still_the_first_marker(init, rows):
    kind = rows["activity"].map({"Open": "admit", "Close": "discharge"}).fillna("transfer")
    unit = rows["team"].where(np.random.default_rng(0).random(len(rows)) < 0.4)
    assert (
        init(rows[["case", "time"]].assign(event_type=kind, careunit=unit))[0].events.markers[0] == "careunit"
    )


def test_an_outcome_of_each_event_can_be_the_marker(init, rows):
    assert init(rows[PLAIN].rename(columns={"activity": "outcome"}))[0].events.markers == ["outcome"]


def test_numbers_that_cannot_be_read_never_fail_the_proposal(init, rows):
    typo = rows["estimate"].astype(str).mask(rows.index == 700, "see note")
    grouped = (1 + rows["case"] % 9).astype(str) + ".250"
    project, text = init(rows[PLAIN].assign(typo=typo, grouped=grouped), ";")
    assert not project.profile.names + project.covariates.names
    assert "`decimal" in text


def test_an_object_centric_log_follows_one_object_or_is_refused_by_name(init, rows):
    frame = rows[["activity", "time"]].set_axis(["ocel:activity", "ocel:timestamp"], axis=1)
    frame["ocel:type:item"] = rows["case"].map("['i{0}', 'j{0}']".format)
    project, _ = init(frame.assign(**{"ocel:type:order": rows["case"].map("['o{}']".format)}))
    assert (project.events.id, project.events.markers) == ("ocel:type:order", ["ocel:activity"])
    with pytest.raises(InputError, match=r"object-centric event log \(OCEL\)"):
        init(frame)
