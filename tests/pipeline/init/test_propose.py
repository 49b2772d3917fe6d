import tomllib

import numpy as np
import pandas as pd
import pytest

from fmpp_pipeline.config.candidates import candidates
from fmpp_pipeline.config.project import load_project
from tests.pipeline.projects import fmpp


@pytest.fixture
def tickets():
    """Sixty tickets of three to five steps, with some columns that are known only at the end."""
    random, rows = np.random.default_rng(0), []
    for ticket in range(60):
        steps = 3 + ticket % 3
        times = pd.Timestamp("2024-03-01") + pd.to_timedelta(
            random.integers(1, 9 * 60, steps).cumsum() + ticket, "min"
        )
        fixed = {
            "region": random.choice(["north", "south"]),
            "size": random.integers(90),
            "kind": f"k{steps}",
        }
        for step, time in enumerate(times):
            late = {
                "variant": f"v{ticket % 7}",
                "end date": times[-1],
                "grade": "ab"[ticket % 2] if step else "",
            }
            own = {
                "row": len(rows),
                "ticket_id": f"T{ticket}",
                "step": random.choice(list("abcdefg")),
                "at": time,
            }
            rows.append({**own, **fixed, **late})
    return pd.DataFrame(rows)


def init(folder, frame, *flags, above=""):
    """The proposal as text and as TOML, after proving that it reads the file as it is."""
    (folder / "log.csv").write_text(above + frame.to_csv(index=False), encoding="utf-8")
    outcome = fmpp("init", folder / "log.csv", *flags)
    assert outcome.status == 0, outcome.err
    (folder / "log.toml").write_text(outcome.out, encoding="utf-8")
    checked = fmpp("check", folder / "log.toml")
    assert (checked.status, checked.err) == (0, "")
    return outcome.out, tomllib.loads(outcome.out)


@pytest.mark.parametrize("above", ["", "Tickets, by step\n\n"])
def test_roles_are_proposed_and_the_future_is_left_out(tmp_path, tickets, above):
    text, project = init(tmp_path, tickets.sample(frac=1, random_state=0), above=above)
    del project["events"]["path"]
    # The tickets just stop, and no gap is over nine hours.
    assert project["events"].pop("ends_after") == 10
    assert project["events"] == {"id": "ticket_id", "markers": ["step"], "time": "at", "unit": "hours"}
    assert project["profile"] == {"categorical": ["region"], "numeric": ["size"]}
    # The gaps are uniform up to nine hours.
    assert project["duration"]["bins"] == pytest.approx([2.25, 4.5, 6.75], abs=0.8)
    assert all(edge % 1 == 0 for edge in project["duration"]["bins"])
    assert all(repr(name) in text for name in ("variant", "end date", "grade", "kind", "row"))


def test_the_proposal_is_quick_and_without_its_keys_the_grid_is_full(tmp_path, tickets):
    text, _ = init(tmp_path, tickets)
    quick = load_project(tmp_path / "log.toml")
    assert (list(candidates(quick)), quick.evaluation.folds) == (["rich_lr"], 5)
    assert "paper's full grid" in text
    kept = (line for line in text.splitlines() if not line.startswith(("families", "solvers", "folds")))
    (tmp_path / "log.toml").write_text("\n".join(kept), encoding="utf-8")
    full = load_project(tmp_path / "log.toml")
    assert (len(candidates(full)), full.evaluation.folds) == (9, 10)


def test_flags_override_each_guess(tmp_path, tickets):
    flags = "--id region --marker kind --marker step --unit weeks --bins 1,2.5 --name mine --closed"
    _, project = init(
        tmp_path, tickets, *flags.split(), "--time", "at", "--end", "", "--categorical", "variant"
    )
    del project["events"]["path"]
    assert project["events"] == {
        "id": "region",
        "markers": ["kind", "step"],
        "time": "at",
        "unit": "weeks",
        "closed": True,
    }
    assert (project["name"], project["duration"]["bins"]) == ("mine", [1, 2.5])
    assert (project["profile"], project["evaluation"]) == ({"categorical": ["variant"]}, {"folds": 2})


def test_names_in_any_script_are_written_safely_and_a_guess_by_values_is_reported(tmp_path, tickets):
    names = {"ticket_id": "番号", "step": 'the "step"\\\n[x]', "at": "日時"}
    text, project = init(tmp_path, tickets[list(names)].rename(columns=names))
    assert [project["events"][key] for key in ("id", "markers", "time")] == ["番号", [names["step"]], "日時"]
    assert "Check: No column is named like an id" in text


def test_a_unit_comes_from_the_columns_name_or_is_reported_as_assumed(tmp_path, tickets):
    frame = tickets[["ticket_id", "step"]]
    text, project = init(tmp_path, frame.assign(wait_minutes=tickets["row"] % 11))
    assert (project["events"]["duration"], project["events"]["unit"]) == ("wait_minutes", "minutes")
    assert "Check:" not in text
    assert "Days are assumed" in init(tmp_path, frame.assign(duration=tickets["row"] % 11))[0]


@pytest.mark.parametrize("per_second", [1, 1000])
def test_epoch_times_get_the_unit_and_bins_of_written_ones(tmp_path, tickets, per_second):
    frame = tickets[["ticket_id", "step", "at"]]
    seconds = (frame["at"] - pd.Timestamp(0)) // pd.Timedelta("1s")
    expected = init(tmp_path, frame)[1]
    assert init(tmp_path, frame.assign(at=seconds * per_second))[1] == expected


def test_many_rows_set_aside_are_allowed_and_reported(tmp_path, tickets):
    text, project = init(
        tmp_path, tickets.assign(ticket_id=tickets["ticket_id"].mask(tickets["row"] % 6 == 0))
    )
    assert project["events"]["max_set_aside"] == 0.2
    assert "Check: 17% of the rows are set aside" in text


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        ("id,ward,at\na,x,01/02/2024\na,y,01/03/2024\n", "--day-first or --month-first"),
        ("id,ward\na,x\na,y\n", "--time or --duration"),
        ("id,ward,at\na,x,2024-01-01\na,x,2024-01-02\n", "--marker"),
        ("at\n2024-01-01\n", "--id"),
    ],
)
def test_what_cannot_be_decided_names_its_flag(tmp_path, content, flag):
    (tmp_path / "log.csv").write_text(content)
    outcome = fmpp("init", tmp_path / "log.csv")
    assert (outcome.status, outcome.out) == (2, "")
    assert flag in outcome.err


def test_a_saved_project_has_a_relative_path_and_replaces_nothing(tmp_path, tickets):
    tickets.to_parquet(tmp_path / "log.parquet")
    arguments = ("init", tmp_path / "log.parquet", "-o", tmp_path / "p.toml")
    assert fmpp(*arguments).status == 0
    assert tomllib.loads((tmp_path / "p.toml").read_text())["events"]["path"] == "log.parquet"
    assert "exists" in fmpp(*arguments).err


@pytest.mark.parametrize(
    ("file", "roles"),
    [
        ("careers/careers.csv", {"id": "id", "markers": ["Comp", "post"], "duration": "Duration"}),
        (
            "icu/transfers.csv",
            {"id": "hadm_id", "markers": ["careunit", "eventtype"], "time": "intime", "end": "outtime"},
        ),
        (
            "helpdesk/helpdesk.csv",
            {"id": "Case ID", "markers": ["Activity", "Resource"], "time": "Complete Timestamp"},
        ),
        (
            "sepsis/sepsis.xes.gz",
            {"id": "case:concept:name", "markers": ["concept:name", "org:group"], "time": "time:timestamp"},
        ),
    ],
)
def test_the_real_logs_get_their_roles(shared_data, file, roles):
    project = tomllib.loads(fmpp("init", shared_data / file).out)
    others = ("path", "unit", "ends", "ends_after")
    assert {key: value for key, value in project["events"].items() if key not in others} == roles
    assert "variant" not in str(project["profile"]).lower()
