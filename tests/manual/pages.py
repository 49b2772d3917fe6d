"""The README and the docs, and the code that they show."""

import re
import subprocess
import textwrap
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
_BLOCK = re.compile(
    r"^ *```(?P<language>\w*)\n(?P<fenced>(?s:.*?))^ *```$"
    r"(?:\n\n```text\n(?P<output>(?s:.*?))^```$)?"
    r"|(?<=\n\n)(?P<indented>(?: {4}(?:fmpp|make|pip|python|PYTHONPATH=\S+) .*\n)+)",
    re.MULTILINE,
)


@dataclass(frozen=True)
class Block:
    """`output` is the text block that follows it at once."""

    language: str
    code: str
    output: str = ""


def blocks(page):
    """Its fenced blocks and indented commands, in order."""
    return [
        Block(
            "sh" if each["indented"] else each["language"],
            textwrap.dedent(each["indented"] or each["fenced"]),
            each["output"] or "",
        )
        for each in _BLOCK.finditer(page.read_text(encoding="utf-8"))
    ]


def steps(page):
    """What a reader would type, in order: each shell command on its own, and each Python block."""
    for block in blocks(page):
        if block.language == "sh":
            *earlier, last = _commands(block.code)
            yield from (Block("sh", command) for command in earlier)
            yield Block("sh", last, block.output)
        elif block.language == "python":
            yield block


def quotations(page):
    """The code spans of its prose and tables."""
    prose = _BLOCK.sub("", page.read_text(encoding="utf-8"))
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose)]


def _commands(script):
    """A command ends at the first line after which bash has nothing left to complain of."""
    command = ""
    for line in script.splitlines(keepends=True):
        command += line
        parsed = subprocess.run(["bash", "-n"], input=command, capture_output=True, text=True)
        if not parsed.stderr and not line.endswith("\\\n"):
            if command.strip() and not command.lstrip().startswith("#"):
                yield command.strip()
            command = ""
    assert not command, f"This is no whole command: {command}"
