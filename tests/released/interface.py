"""What programs may rely on, as JSON. At a release, `python -m tests.released.interface RUN.json` prints it.

RUN.json is the output of a `fmpp run --json` that compared a challenger with a champion.
"""

import dataclasses
import inspect
import json
import sys
from functools import cached_property
from importlib import import_module
from pathlib import Path

from typer.main import get_command

import fmpp_core
from fmpp_pipeline.cli import app

# Beside the names in `fmpp_core.__all__`: what the manual shows, and what scripts and stored packages import.
OTHER_NAMES = {
    "fmpp_core.errors": ["InputError"],
    "fmpp_core.features.families": ["FAMILIES", "KERNEL_WIDTHS", "Family"],
    "fmpp_core.features.history": ["counts", "current_markers", "exponential_sums", "gaussian_sums"],
    "fmpp_pipeline.cli": ["main"],
    "fmpp_pipeline.tracking.pyfunc": ["_load_pyfunc"],
}
# Their keys are the user's own names.
_NAMED_BY_USER = {"models", "accuracy", "log_loss", "top_k", "coverage", "skipped", "warnings"}


def python_names():
    """The parameters of each public function, class and method; None for what is not called."""
    found = {}
    for module, names in {"fmpp_core": fmpp_core.__all__, **OTHER_NAMES}.items():
        for name in names:
            value = getattr(import_module(module), name)
            found[f"{module}.{name}"] = _parameters(value)
            if inspect.isclass(value):
                found |= {f"{module}.{name}.{each}": own for each, own in _members(value).items()}
    return found


def commands():
    """Each command's arguments in order, and its flags with their defaults and variables."""
    return {
        name: {
            "arguments": [
                [each.name, each.required] for each in command.params if each.param_type_name == "argument"
            ],
            "flags": {
                flag: [str(each.default), each.required, each.envvar]
                for each in command.params
                if each.param_type_name == "option"
                for flag in (*each.opts, *each.secondary_opts)
            },
        }
        for name, command in get_command(app).commands.items()
    }


def json_keys(value, parent=""):
    """The paths of all keys, with `*` for a name that the user chose."""
    if not isinstance(value, dict):
        return set()
    is_named = parent.rpartition("/")[2] in _NAMED_BY_USER
    paths = {key: f"{parent}/{'*' if is_named else key}" for key in value}
    below = {path for key, each in value.items() for path in json_keys(each, paths[key])}
    return below if is_named else {*paths.values(), *below}


def _members(kind):
    names = (name for base in kind.__mro__ if base.__module__.startswith("fmpp") for name in vars(base))
    own = {name: getattr(kind, name) for name in names if not name.startswith("_")}
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {name: _parameters(each) for name, each in own.items()} | {each.name: None for each in fields}


def _parameters(value):
    is_error = inspect.isclass(value) and issubclass(value, Exception)
    if is_error or not callable(value) or isinstance(value, cached_property):
        return None
    return [
        [each.name, each.kind.name, None if each.default is each.empty else _shown(each.default)]
        for each in inspect.signature(value).parameters.values()
    ]


def _shown(default):
    return "a function" if callable(default) else repr(default)


if __name__ == "__main__":
    keys = sorted(json_keys(json.loads(Path(sys.argv[1]).read_bytes())))
    print(json.dumps({"python": python_names(), "commands": commands(), "json": keys}))  # noqa: T201
