"""TOML files as validated sections, with errors that name the key and the remedy."""

import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from fmpp_core.errors import InputError, suggest
from fmpp_core.parsing.unicode import unicode_form


class TomlSection(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


_S = TypeVar("_S", bound=TomlSection)


def read_document(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """The file's tables, unless its `version` is past the `newest` that this release reads."""
    try:
        data = tomllib.loads(_text(path.read_bytes()))
    except OSError as error:
        raise InputError(f"{path}: the {kind} cannot be read ({error.strerror}). Check the path.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        hint = " Write a path with / or in 'single quotes'." if re.search("hex|escape", str(error)) else ""
        raise InputError(f"{path}: this is not a {kind} in TOML and UTF-8 ({error}).{hint}") from None
    if isinstance(version := data.get("version"), int) and version > newest:
        raise InputError(f"{path}: format version {version} is newer than this fmpp reads. Upgrade fmpp.")
    return data


def document_folder(context: Any) -> Path:
    """The folder from which paths count, given the context of a validation."""
    return Path(context["folder"]) if context else Path.cwd()


def validated(kind: type[_S], data: dict[str, Any], folder: Path, origin: str) -> _S:
    """`data` as a section, whose paths count from `folder`. Errors start with `origin`."""
    try:
        return kind.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        faults = [f"{origin}: {_explain(kind, fault)}" for fault in error.errors()]
    raise InputError("\n".join(faults))


def _text(data: bytes) -> str:
    # `fmpp init FILE > project.toml` writes UTF-16 in Windows PowerShell.
    return data.decode(unicode_form(data) or "utf-8")


def _explain(section: Any, fault: Any) -> str:
    keys = [key for key in fault["loc"] if isinstance(key, str)]
    where = f"`{'.'.join(keys)}`"
    if fault["type"] == "missing":
        return f"the key {where} is missing. Add it."
    if fault["type"] == "extra_forbidden":
        for key in keys[:-1]:
            if key not in section.model_fields:
                # A name of the user's, as in [outcomes.NAME].
                continue
            kind = section.model_fields[key].annotation
            section = next(each for each in (*get_args(kind), kind) if hasattr(each, "model_fields"))
        return f"unknown key {where}. {suggest(keys[-1], section.model_fields)}"
    if fault["type"] == "value_error":
        return f"{where}: {fault['ctx']['error']}" if keys else str(fault["ctx"]["error"])
    if keys[-1] == "separator":
        return f'{where} must be one character, like ";" or "\\t".'
    # A misplaced URL or table is not repeated: it may hold a secret.
    shown = repr(fault["input"])
    return f"{where} is {'of the wrong kind' if '://' in shown else shown[:200]}. {fault['msg']}."
