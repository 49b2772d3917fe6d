"""The README and the docs work as written. A new command or example is run unless it is listed here."""

import json
import re
import shutil
import subprocess
import tomllib
from contextlib import chdir, closing
from importlib.util import find_spec
from pathlib import Path

import pytest
from typer.main import get_command

from fmpp_pipeline.cli import app
from fmpp_pipeline.config.demo import demo_project
from fmpp_pipeline.config.home import DEFAULT_HOME, Home
from tests.manual.files import shorten, write_files
from tests.manual.pages import PAGES, ROOT, blocks, quotations, steps
from tests.manual.terminal import Terminal
from tests.pipeline.projects import fmpp
from tests.pipeline.shortcuts import fast_settings

# A page, how its command begins, and why it is not run here.
NOT_RUN = [
    ("README.md", "make ", "CI is `make test`, in which test_run.py and test_ui.py do what the others do"),
    ("accuracy.md", "python -m benchmarks.", "A benchmark on real logs, which takes many minutes"),
    ("accuracy.md", "PYTHONPATH=../released", "The same, in a checkout of an earlier release"),
    ("deployment.md", "", "It needs services, so the tests of tracking and of workers run it"),
    ("performance.md", "python -m benchmarks.", "A benchmark, which takes many minutes"),
    ("study.md", "fmpp fetch careers", "A download"),
    ("study.md", "fmpp study careers.toml", "It needs that download, and takes minutes"),
    ("study.md", "fmpp study icu.toml", "It needs a download from PhysioNet"),
]
# These take the reader to have trained the tutorial's project.
AFTER_THE_TUTORIAL = {"forecasts.md", "operations.md", "pipeline.md", "serving.md", "worklist.md"}
# No model is behind their output, so all of it is compared. Of other output, only the first line is.
EXACT = ("head ", "cat ", "fmpp init", "fmpp check")
# Even their first line depends on the model, and `shorten` trains another one.
NOT_COMPARED = ("curl ", "fmpp promote")
COMMANDS = get_command(app).commands
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def runnable(page):
    skipped = tuple(start for name, start, _ in NOT_RUN if name == page.name)
    return [step for step in steps(page) if not step.code.startswith(skipped)]


def mentions(page):
    """The words of each command and code span."""
    commands = [re.sub(r"\s#.*", "", step.code) for step in steps(page) if step.language == "sh"]
    return [re.findall(r"[^\s\[\]=]+", text) for text in (*commands, *quotations(page))]


def flags(*commands):
    return {"--help"} | {
        flag for each in commands for option in each.params for flag in (*option.opts, *option.secondary_opts)
    }


def is_shown_in(shown, printed):
    """Whether just these lines were printed, apart from spaces. A line of ... stands for any lines."""
    shown, printed = ([" ".join(line.split()) for line in text.splitlines()] for text in (shown, printed))
    pattern = "".join(r"(?:.*\n)*" if line == "..." else re.escape(line) + r"\n" for line in shown)
    return bool(re.fullmatch(pattern, "".join(f"{line}\n" for line in printed)))


@pytest.fixture(scope="module")
def after_the_tutorial(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("tutorial")), fast_settings():
        write_files()
        shorten(Path("wards.toml"))
        outcome = fmpp("run", "wards.toml", "--home", DEFAULT_HOME)
    assert outcome.status == 0, outcome.err
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if runnable(page)], ids=lambda page: page.name)
def test_the_commands_and_examples_run_in_order_and_print_what_is_shown(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if page.name in AFTER_THE_TUTORIAL:
        shutil.copytree(request.getfixturevalue("after_the_tutorial"), tmp_path, dirs_exist_ok=True)
    else:
        write_files([step.code for step in steps(page)])
    with closing(Terminal(tmp_path / "terminal.log", monkeypatch)) as terminal:
        for step in runnable(page):
            if step.code.startswith(("fmpp run", "fmpp study")):
                named = re.search(r"\S+\.toml", step.code.partition("#")[0])
                shorten(Path(named[0]) if named else demo_project(Home.open(DEFAULT_HOME)))
            printed = (terminal.sh if step.language == "sh" else terminal.python)(step.code)
            if step.output and not step.code.startswith(NOT_COMPARED):
                first_line = f"...\n{step.output.splitlines()[0]}\n..."
                shown = step.output if step.code.startswith(EXACT) else first_line
                assert is_shown_in(shown, printed), f"{step.code}\n{printed}"


def test_output_that_was_not_printed_is_noticed():
    assert is_shown_in("a  b\n...\nd", "a b\nc\nd\n")
    assert not is_shown_in("a b\n...\ne", "a b\nc\nd\n")
    assert not is_shown_in("a b\nd", "a b\nc\nd\n")


@each_page
def test_the_source_files_that_are_named_exist(page):
    for span in quotations(page):
        if re.fullmatch(r"(fmpp_core|fmpp_pipeline|tests|benchmarks|examples)/[\w/.]*", span):
            assert (ROOT / span).exists()


@pytest.mark.parametrize(("name", "start"), [each[:2] for each in NOT_RUN])
def test_each_exception_is_still_needed(name, start):
    (page,) = (each for each in PAGES if each.name == name)
    assert any(step.code.startswith(start) for step in steps(page))


@each_page
def test_every_block_is_either_run_or_parsed_or_plain_text(page):
    for block in blocks(page):
        assert block.language in {"sh", "python", "toml", "json", "yaml", "csv", "text"}
        if parse := {"toml": tomllib.loads, "json": json.loads}.get(block.language):
            parse(block.code)


@each_page
def test_the_commands_and_flags_that_are_named_exist(page):
    latest = list(COMMANDS.values())
    for first, *rest in filter(None, mentions(page)):
        named = {word for word in (first, *rest) if re.fullmatch(r"--?[a-z][a-z-]*", word)}
        if first == "fmpp" and rest and not rest[0].startswith("-"):
            assert rest[0] in COMMANDS
            latest = [COMMANDS[rest[0]]]
            assert named <= flags(*latest), rest
        elif first == "…":
            assert named <= flags(*latest), rest
        elif first in named:
            assert named <= flags(*COMMANDS.values()) | flags_of_other_programs(page)


def flags_of_other_programs(page):
    """Those that the page shows in use, and those of the benchmarks."""
    shown = {word for words in mentions(page) if words and words[0][0] not in "-…" for word in words}
    sources = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("benchmarks/**/*.py"))
    return shown | set(re.findall(r'"(--[a-z-]+)"', sources))


@each_page
def test_the_make_targets_and_benchmarks_that_are_named_exist(page):
    for words in mentions(page):
        if words[:1] == ["make"] and words[1:]:
            subprocess.run(["make", "--dry-run", words[1]], cwd=ROOT, check=True)
        elif words[:2] == ["python", "-m"]:
            assert find_spec(words[2])


@each_page
def test_links_lead_to_files_and_headings(page):
    for path, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
