import re
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel

from fmpp_core import InputError
from fmpp_pipeline.config.project import Project, load_project

ROOT = Path(__file__).parents[3]
MINIMAL = 'name = "wards"\n[events]\npath = "log.csv"\nid = "id"\nmarkers = "ward"\ntime = "t"\n'


def load(folder, text, encoding="utf-8", events=None):
    (folder / "wards.toml").write_text(text, encoding=encoding)
    return load_project(folder / "wards.toml", events)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_minimal_project_has_the_documented_defaults(tmp_path, encoding):
    project = load(tmp_path, MINIMAL, encoding)
    events = project.events
    assert (events.path, events.markers) == (tmp_path / "log.csv", ["ward"])
    assert (events.unit, events.timezone, events.max_set_aside, project.evaluation.folds) == (
        "days",
        "UTC",
        0.1,
        10,
    )


def test_a_replacement_file_counts_from_the_working_folder(tmp_path):
    assert load(tmp_path, MINIMAL, events=Path("new.csv")).events.path == Path("new.csv").resolve()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MINIMAL + 'time_zone = "UTC"', "unknown key `events.time_zone`. Did you mean 'timezone'?"),
        (MINIMAL + '[[profile.tables]]\npath = "a"\nid = "i"\ncode = "c"', "Did you mean 'codes'?"),
        (MINIMAL.replace('id = "id"\n', ""), "the key `events.id` is missing"),
        (MINIMAL.replace('path = "log.csv"\n', ""), "Give either `path`"),
        (MINIMAL + 'query = "select 1"', "Give either `path`"),
        (MINIMAL.replace('time = "t"\n', ""), "Name the column of times"),
        (MINIMAL + 'timezone = "Europe/Pari"', "Did you mean 'Europe/Paris'?"),
        (MINIMAL + 'encoding = "klingon"', "There is no encoding"),
        (MINIMAL + 'separator = ";;"', "must be one character"),
        (MINIMAL + "max_set_aside = 20", "`events.max_set_aside` is 20"),
        (MINIMAL + "[duration]\nbins = [5, 1]", "rising numbers"),
        (MINIMAL + 'end = "out"\n[profile]\nnumeric = ["Out"]', "gives away how long a stay lasts"),
        (MINIMAL + '[model]\nsolvers = ["adm"]', "Did you mean 'admm'?"),
        (MINIMAL.replace("log.csv", r"C:\Users\log.csv"), "'single quotes'"),
        ("version = 2\n" + MINIMAL, "Upgrade fmpp"),
        ("id,ward\n", "not a project file"),
    ],
)
def test_a_fault_is_named_with_its_file_and_key(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"wards\.toml: .*{re.escape(message)}"):
        load(tmp_path, text)


def test_any_name_gives_a_safe_slug_of_its_own(tmp_path):
    names = ["../../etc", "病棟", "外科", "a b", "a_b", "it's"]
    slugs = {load(tmp_path, MINIMAL.replace('"wards"', f'"{name}"')).slug for name in names}
    assert len(slugs) == len(names)
    assert all(re.fullmatch(r"\w+", slug, re.ASCII) for slug in slugs)


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.stem)
def test_each_example_is_valid_and_states_its_terms(path):
    assert load_project(path).events.path.is_relative_to(path.parent.resolve() / "data")
    assert "# Terms:" in path.read_text(encoding="utf-8")


def keys(section):
    for name, field in section.model_fields.items():
        inner = [kind for kind in (field.annotation, *get_args(field.annotation)) if isinstance(kind, type)]
        tables = [kind for kind in inner if issubclass(kind, BaseModel)]
        yield from keys(tables[0]) if tables else [name]


def test_every_key_is_documented():
    page = (ROOT / "docs" / "project-file.md").read_text(encoding="utf-8")
    assert [key for key in keys(Project) if f"`{key}`" not in page] == []
