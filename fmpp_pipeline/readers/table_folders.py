"""What writers leave beside a table's parts, in a folder or in an archive."""

from collections.abc import Iterable

from fmpp_core.errors import InputError

_VERSIONED = {"_delta_log": "a Delta Lake", ".hoodie": "a Hudi", ".metadata.json": "an Iceberg"}


def is_hidden(name: str) -> bool:
    """Like `_SUCCESS`, `.part-0.crc`, `__MACOSX` or Office's lock file. A partition may be `_day=1`."""
    return name.startswith((".", "~$")) or (name.startswith("_") and "=" not in name)


def refuse_versioned_table(names: Iterable[str]) -> None:
    for name in names:
        for ending, kind in _VERSIONED.items():
            if name.endswith(ending) and (name == ending or name[0] in "v0123456789"):
                raise InputError(
                    f"This is {kind} table, whose files also hold deleted and replaced rows. "
                    "Export its current rows as plain Parquet."
                )
