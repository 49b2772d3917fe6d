"""A program written against a release keeps working: names, arguments and flags are only ever added."""

import json
from pathlib import Path

import pytest

from tests.released.interface import commands, python_names

RELEASES = {
    path.parent.name: json.loads(path.read_bytes()) for path in Path(__file__).parent.glob("*/interface.json")
}


def each_released(section):
    return pytest.mark.parametrize(
        ("name", "released"),
        [
            pytest.param(name, value, id=f"{release}-{name}")
            for release, interface in RELEASES.items()
            for name, value in interface[section].items()
        ],
    )


def by_position(parameters):
    return [each for each in parameters if each[1] != "KEYWORD_ONLY"]


@each_released("python")
def test_a_public_name_takes_the_arguments_that_it_took(name, released):
    now = python_names()[name]
    if released is None:
        assert now is None
        return
    assert by_position(now)[: len(by_position(released))] == by_position(released)
    assert [each for each in released if each not in now] == []
    assert [each for each in now if each not in released and each[2] is None] == []


@each_released("commands")
def test_a_command_takes_the_arguments_and_flags_that_it_took(name, released):
    now = commands()[name]
    assert now["arguments"][: len(released["arguments"])] == released["arguments"]
    assert {flag: now["flags"].get(flag) for flag in released["flags"]} == released["flags"]
    added = [required for _, required in now["arguments"][len(released["arguments"]) :]]
    added += [each[1] for flag, each in now["flags"].items() if flag not in released["flags"]]
    assert not any(added)
