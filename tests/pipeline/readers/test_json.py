import json

import pytest

from fmpp_pipeline.readers import limits
from tests.pipeline.projects import fmpp
from tests.pipeline.readers.wards import DUMP, FRAME, HEADER, ROLES, check, refusal

TABLE = FRAME.astype(str)
EVENTS = TABLE.to_dict("records")
CASES = dict(list(TABLE.set_index("id").groupby("id")))
NESTED = [{"id": id, "steps": rows.to_dict("records")} for id, rows in CASES.items()]
PARALLEL = [{"id": id, "tags": ["a", "b", "c"], **rows.to_dict("list")} for id, rows in CASES.items()]
STEPS = [{"kind": kind, "time": time} for kind, time in zip("abc", (0, 1.5, 4), strict=True)]


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


FORMS = {
    "array": json.dumps(EVENTS),
    "pretty": json.dumps(EVENTS, indent=2),
    "utf-16": json.dumps(EVENTS).encode("utf-16"),
    "jq": "\n".join(json.dumps(event, indent=2) for event in EVENTS),
    "wrapped": json.dumps({"count": 4, "errors": [], "result": {"rows": EVENTS}}, indent=1),
    "with links": json.dumps({"links": [{"rel": "self"}], "items": EVENTS}),
    "pages": lines([{"page": 1, "items": EVENTS[:2]}, {"page": 2, "items": EVENTS[2:]}]),
    "header row": json.dumps([HEADER, *TABLE.to_numpy().tolist()]),
    "lists": json.dumps(TABLE.to_dict("list")),
    **{orient: TABLE.to_json(orient=orient) for orient in ("columns", "split", "table")},
    "nested": json.dumps(NESTED),
    "nested lines": lines(NESTED),
    "nested wrapped": json.dumps({"cases": NESTED}),
    "parallel": json.dumps(PARALLEL, indent=1),
    "parallel lines": lines(PARALLEL),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_json_gives_the_same_events_by_hand_and_by_init(tmp_path, form):
    assert check(tmp_path / "log", FORMS[form]).out == DUMP
    flags = ["--id", "id", "--marker", "ward", "--unit", "days", "-o", tmp_path / "p.toml"]
    assert fmpp("init", tmp_path / "log", *flags).status == 0
    assert fmpp("check", tmp_path / "p.toml", "--dump").out == DUMP


@pytest.mark.parametrize(
    "content",
    [
        json.dumps([STEPS] * 4),
        json.dumps({"dim_process": 3, "train": [STEPS] * 4}),
        json.dumps(dict.fromkeys("1234", STEPS)),
        lines([{"kind": list("abc"), "time": [0, 1.5, 4]}] * 4),
    ],
    ids=["lists", "wrapped", "keyed", "parallel"],
)
def test_sequences_without_an_id_are_numbered(tmp_path, content):
    (tmp_path / "log.json").write_text(content)
    assert fmpp("init", tmp_path / "log.json", "-o", tmp_path / "p.toml").status == 0
    expected = "".join(f"{id},0,1.5,a\n{id},1.5,2.5,b\n{id},4,,c\n" for id in "1234")
    assert fmpp("check", tmp_path / "p.toml", "--dump").out == "id,time,duration,kind\n" + expected


def test_easytpp_splits_that_each_count_from_zero_stay_apart(tmp_path):
    for split in ("dev", "train"):
        (tmp_path / f"{split}.json").write_text(lines([{"seq_idx": 0, "t": [0, 2], "ward": [1, 0]}]))
    outcome = check(tmp_path / "*.json", roles=ROLES.replace('"id"', '"seq_idx"'))
    assert outcome.out.splitlines()[1::2] == ["0 of dev.json,0,2,1", "0 of train.json,0,2,1"]


def test_an_events_field_that_its_sequence_has_too_takes_the_lists_name(tmp_path):
    content = lines([{"id": id, "ward": "home", "steps": [{"id": 9, "ward": "x", "t": 0}]} for id in "ab"])
    outcome = check(tmp_path / "log", content, roles=ROLES.replace('"ward"', '"ward", "steps.ward"'))
    assert outcome.out.splitlines()[1:] == ["a,0,,home,x", "b,0,,home,x"]


def test_one_sequence_alone_keeps_its_id(tmp_path):
    assert check(tmp_path / "log", json.dumps(NESTED[0])).out.endswith("007,0,1.5,ICU\n007,1.5,,Café & bar\n")


def test_lists_inside_events_stay_cells(tmp_path):
    pairs = [{"key": "a", "value": {"set_time": 1}}, {"key": "b", "value": {"set_time": 2}}]
    (tmp_path / "log").write_text(
        lines(each | {"params": pairs, "x": [1, 2], "y": [3, 4]} for each in EVENTS)
    )
    flags = ["--id", "id", "--marker", "ward", "--unit", "days", "-o", tmp_path / "p.toml"]
    assert "read as an event" not in fmpp("init", tmp_path / "log", *flags).err
    assert fmpp("check", tmp_path / "p.toml", "--dump").out == DUMP


def test_of_two_lists_one_must_be_chosen(tmp_path):
    content = json.dumps({"train": EVENTS, "test": EVENTS[:1]})
    assert "'train', 'test' could each be the table" in refusal(check(tmp_path / "log", content))
    assert check(tmp_path / "log", settings='sheet = "train"').out == DUMP


def test_a_sequence_without_events_is_counted(tmp_path):
    outcome = check(tmp_path / "log", lines([{"id": "e", "steps": []}, {"id": "f"}, *NESTED]))
    assert outcome.out == DUMP
    assert "Records without events, which make no sequence: 2" in outcome.err


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FORMS["pretty"][:-4], "Line 21 is not JSON"),
        (
            lines([*PARALLEL, {"id": "z", "ward": ["x"], "t": [1, 2]}]),
            "In record 4, the lists differ in length",
        ),
        (lines([*NESTED, {"id": "z", "steps": "none"}]), "In record 4, 'steps' is not a list"),
        ("// exported\n" + FORMS["pretty"], "Row 1 is not JSON"),
        ("[]", "The file is empty"),
        ('{"rows": [{"steps": [' + '{"a":' * 66 + "1" + "}" * 66 + "]}]}", "nested deeper"),
    ],
    ids=["cut short", "lengths", "no list", "comment", "empty", "deep"],
)
def test_damaged_json_is_refused(tmp_path, content, message):
    assert message in refusal(check(tmp_path / "log", content))


def test_an_array_on_one_line_has_the_limit_of_a_document(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINE_LENGTH", 100)
    assert check(tmp_path / "log", FORMS["array"]).out == DUMP
    assert "Line 5 is over the limit" in refusal(check(tmp_path / "b", lines([*EVENTS, {"id": "a" * 100}])))
    monkeypatch.setattr(limits, "MAX_DOCUMENT_LENGTH", 200)
    assert "document is over the limit" in refusal(check(tmp_path / "log"))
