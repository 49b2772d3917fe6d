"""The errors that a user can fix."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad data or settings. The message names the place, the cause and the remedy."""


class ServiceError(RuntimeError):
    """A server, a cluster or a disk failed. The message names it, the cause and the remedy."""


def suggest(name: object, known: Iterable[object], max_size: int = 20) -> str:
    """A sentence that offers the known name nearest to `name`, or else lists the known names."""
    names = [str(each) for each in known]
    folded = {each.casefold(): each for each in names}
    if near := get_close_matches(str(name).casefold(), folded, n=1):
        return f"Did you mean {folded[near[0]]!r}?"
    rest = f" and {len(names) - max_size} more" if len(names) > max_size else ""
    return f"Choose from {', '.join(map(repr, names[:max_size]))}{rest}."


def require_known(kind: str, name: object, known: Iterable[object]) -> None:
    """Refuse a `name` that is not among the `known` ones of its `kind`."""
    names = list(known)
    if name not in names:
        raise InputError(f"There is no {kind} {name!r}. {suggest(name, names)}")
