"""The project file's `[output]`: the file or the table to which the worklist is also written."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PrivateAttr, ValidationInfo, model_validator

from fmpp_pipeline.config.documents import TomlSection, document_folder
from fmpp_pipeline.config.urls import check_url

# PostgreSQL cuts longer names short.
MAX_NAME_BYTES = 63


def _output_file(path: Path, info: ValidationInfo) -> Path:
    if path.suffix.lower() not in (".csv", ".parquet", ".xlsx") or "\0" in str(path):
        raise ValueError("Name a file that ends in .csv, .parquet or .xlsx.")
    # A link is followed at each write, and its own name gives the format.
    return document_folder(info.context) / os.path.expanduser(path)  # noqa: PTH111


def _table_name(name: str) -> str:
    parts = name.split(".")
    if len(parts) > 2 or not all(
        re.fullmatch(r"\w([\w -]*\w)?", part) and len(part.encode()) <= MAX_NAME_BYTES for part in parts
    ):
        raise ValueError(
            f'Give a name like "worklist" or "reports.worklist", of at most {MAX_NAME_BYTES} bytes of '
            "letters, digits, underscores, spaces and hyphens."
        )
    return name


class OutputSection(TomlSection):
    path: Annotated[Path, AfterValidator(_output_file)] | None = None
    url: Annotated[str, AfterValidator(check_url)] | None = Field(default=None, repr=False)
    table: Annotated[str, AfterValidator(_table_name)] | None = None
    _folder: Path = PrivateAttr()

    def model_post_init(self, context: Any, /) -> None:
        self._folder = document_folder(context)

    @model_validator(mode="after")
    def _is_one_destination(self) -> Self:
        if (self.path is None) == (self.url is None) or (self.url is None) != (self.table is None):
            raise ValueError("Give either `path`, for a file, or `url` and `table`, for a database.")
        return self

    @property
    def folder(self) -> Path:
        """The project file's folder."""
        return self._folder
