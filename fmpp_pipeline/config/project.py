"""The project file: one TOML file that describes a job. It is validated once, here."""

import hashlib
import os
import re
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    model_validator,
)

from fmpp_core.errors import InputError, require_known
from fmpp_core.events.ids import column_names
from fmpp_core.features.families import FAMILIES
from fmpp_core.parsing.spelling import as_text, places_of
from fmpp_core.parsing.times import check_time_format
from fmpp_core.parsing.units import SECONDS
from fmpp_core.solvers import SOLVERS
from fmpp_core.task.durations import check_bins
from fmpp_core.task.outcomes import Outcome, parse_outcomes
from fmpp_pipeline.config.documents import TomlSection, document_folder, read_document, validated
from fmpp_pipeline.config.output import OutputSection
from fmpp_pipeline.config.schedule import ScheduledSection, Zone
from fmpp_pipeline.config.urls import check_url

FORMAT_VERSION = 1


def _beside_project(path: Path, info: ValidationInfo) -> Path:
    # Path.expanduser would raise for a file whose name merely starts with ~.
    return (document_folder(info.context) / os.path.expanduser(path)).resolve()  # noqa: PTH111


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, UnicodeError):
        raise InputError(f'There is no encoding {name!r}. Name it like "cp1252" or "shift_jis".') from None
    return name


def _one_of(kind: str, known: Any) -> AfterValidator:
    def check(name: str) -> str:
        require_known(kind, name, known)
        return name

    return AfterValidator(check)


def _ending_values(ends: object) -> object:
    """Markers' values are text, also where TOML would have a number or a boolean."""

    def texts(values: object) -> list[str]:
        listed = values if isinstance(values, list) else [values]
        if not all(isinstance(each, str | int | float) for each in listed):
            raise ValueError(
                'Give values like ["Closed"], or values by marker, like { status = ["Closed"] }.'
            )
        return [as_text(each) for each in listed]

    if isinstance(ends, dict):
        return {marker: texts(values) for marker, values in ends.items()}
    return None if ends is None else texts(ends)


def _one_or_several(columns: object) -> object:
    names = columns if isinstance(columns, list) else [columns]
    if not names or not all(isinstance(each, str) for each in names):
        raise ValueError('Give the name of a column in quotes, or several names like ["a", "b"].')
    return names[0] if len(names) == 1 else names


def _date_and_time(columns: str | list[str]) -> str | list[str]:
    if isinstance(columns, list) and (len(columns) > 2 or columns[0] == columns[1]):
        raise ValueError('Name one column, or a date and a time of day like ["Date", "Time"].')
    return columns


_listed = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
_distinct = AfterValidator(lambda names: list(dict.fromkeys(names)))
File = Annotated[Path, AfterValidator(_beside_project)]
# TOML has dates and numbers of its own. The log reads them as text, like its cells.
Instant = Annotated[
    str, BeforeValidator(lambda value: str(value) if isinstance(value, date | int | float) else value)
]
Names = Annotated[list[str], _listed]
# One column stays a plain name, as the stored models of earlier releases have it.
Id = Annotated[str | list[str], BeforeValidator(_one_or_several)]
Time = Annotated[Id, AfterValidator(_date_and_time)]


class Source(TomlSection):
    """Where a table comes from: `path` with the settings of its format, or `url` with `query`."""

    path: File | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    separator: Annotated[str, Field(pattern=r'^[^"\r\n]$')] | None = None
    sheet: str | None = None
    header_row: int | None = Field(default=None, ge=1, le=100_000)
    url: Annotated[str, AfterValidator(check_url)] | None = Field(default=None, repr=False)
    query: str | None = None
    _folder: Path = PrivateAttr()

    def model_post_init(self, context: Any, /) -> None:
        self._folder = document_folder(context)

    @model_validator(mode="after")
    def _is_one_source(self) -> Self:
        if (self.path is None) == (self.url is None) or (self.url is None) != (self.query is None):
            raise ValueError("Give either `path`, for files, or `url` and `query`, for a database.")
        return self

    @property
    def folder(self) -> Path:
        """The project file's folder."""
        return self._folder

    @property
    def origin(self) -> str:
        """The source as messages name it. It never includes the URL."""
        return str(self.path or f"The query {' '.join(str(self.query).split())[:60]!r}")


class EventsSection(Source):
    id: Id
    markers: Names = Field(min_length=1)
    time: Time | None = None
    end: Time | None = None
    duration: str | None = None
    lifecycle: str | None = None
    newest_first: bool = False
    unit: Annotated[str, _one_of("unit", SECONDS)] = "days"
    closed: bool = False
    ends: Annotated[list[str] | dict[str, list[str]] | None, BeforeValidator(_ending_values)] = None
    ends_after: float | None = Field(default=None, gt=0, allow_inf_nan=False)
    observed_until: Instant | None = None
    observed_from: Instant | None = None
    fill: dict[str, str] = Field(default={})
    timezone: Zone = "UTC"
    day_first: bool | None = None
    time_format: Annotated[str, AfterValidator(check_time_format)] | None = None
    decimal: Literal[".", ","] | None = None
    merge_spellings: bool = True
    merge_ids: bool = False
    max_set_aside: float = Field(default=0.1, ge=0, le=1)

    @model_validator(mode="after")
    def _has_time_or_duration(self) -> Self:
        if self.time is None and (self.duration is None or self.end is not None):
            raise ValueError(
                "Name the column of times with `time`, or that of durations with `duration` alone."
            )
        return self


class DurationSection(TomlSection):
    bins: list[float] | None = None
    representatives: list[float] | None = None

    @model_validator(mode="after")
    def _are_bins(self) -> Self:
        check_bins(self.bins, self.representatives)
        return self


class ColumnsSection(TomlSection):
    text: Names = Field(default=[])
    categorical: Names = Field(default=[])
    numeric: Names = Field(default=[])

    @property
    def names(self) -> list[str]:
        return [*self.text, *self.categorical, *self.numeric]


class SideTableSection(Source, ColumnsSection):
    id: Id
    codes: Names = Field(default=[])
    name: str | None = Field(default=None, min_length=1)
    time: Time | None = None

    @property
    def label(self) -> str:
        """What its columns are prefixed with: `name`, or else the file's name without its format."""
        stem = Path(self.path.name.removesuffix(".gz")).stem if self.path else ""
        return self.name or stem.strip("*?_- ") or "table"


class ProfileSection(ColumnsSection):
    tables: list[SideTableSection] = Field(default=[])


class ModelSection(TomlSection):
    families: Annotated[list[Annotated[str, _one_of("family", FAMILIES)]], _listed, _distinct] = Field(
        default=list(FAMILIES), min_length=1
    )
    solvers: Annotated[list[Annotated[str, _one_of("solver", SOLVERS)]], _listed, _distinct] = Field(
        default=["lr", "admm"], min_length=1
    )


class EvaluationSection(TomlSection):
    folds: int = Field(default=10, ge=2)
    split: Literal["sequence", "time"] = "sequence"
    seed: int = Field(default=0, ge=0)
    group: str | None = None


class ForecastSection(ScheduledSection):
    at: Instant | None = None
    top: int = Field(default=3, ge=1)
    coverage: float = Field(default=0.9, gt=0, lt=1)
    steps: int = Field(default=3, ge=1)
    horizon: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    deadline: float | None = Field(default=None, ge=0, allow_inf_nan=False)


class OutcomeSection(TomlSection):
    marker: str | None = None
    values: Annotated[list[str], BeforeValidator(_ending_values)] = Field(min_length=1)
    within: float | None = Field(default=None, gt=0, allow_inf_nan=False)


class RetrainSection(ScheduledSection):
    watch: bool = True
    settle_seconds: float = Field(default=15, ge=0, le=86_400)
    keep: int | None = Field(default=None, ge=1)


class Project(TomlSection):
    version: int = FORMAT_VERSION
    name: str = Field(min_length=1, max_length=200)
    events: EventsSection
    duration: DurationSection = DurationSection()
    profile: ProfileSection = ProfileSection()
    covariates: ColumnsSection = ColumnsSection()
    model: ModelSection = ModelSection()
    evaluation: EvaluationSection = EvaluationSection()
    forecast: ForecastSection = ForecastSection()
    outcomes: dict[str, OutcomeSection] = Field(default={})
    retrain: RetrainSection = RetrainSection()
    output: OutputSection | None = None
    _file: Path | None = PrivateAttr(default=None)
    _replaced: Source | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _profile_leaks_no_target(self) -> Self:
        # One column of dates may serve both `time` and `end`.
        shared = column_names(self.events.time)[:-1]
        for name in (*column_names(self.events.duration), *column_names(self.events.end)):
            if name not in shared and places_of(name, [*self.profile.names, *self.covariates.names]):
                raise ValueError(
                    f"{name!r} gives away how long a stay lasts, so it cannot be in the profile or "
                    "covariates."
                )
        return self

    @property
    def sources(self) -> list[Source]:
        return [self.events, *self.profile.tables]

    @property
    def named_sources(self) -> list[Source]:
        """The `sources`, and the one that `--events` replaced."""
        return [*self.sources, *([self._replaced] if self._replaced else [])]

    @property
    def file(self) -> Path | None:
        """The project file, if it was read from one."""
        return self._file

    @property
    def named_outcomes(self) -> tuple[Outcome, ...]:
        return parse_outcomes({name: each.model_dump() for name, each in self.outcomes.items()})

    def without_group(self) -> Self:
        """The project for forecasts, whose rows need no column that only training reads."""
        return self.model_copy(update={"evaluation": self.evaluation.model_copy(update={"group": None})})

    def exported_at(self, observed_until: str) -> Self:
        """The project for an export that was cut off at another time."""
        events = self.events.model_copy(update={"observed_until": observed_until})
        return self.model_copy(update={"events": events})

    @property
    def slug(self) -> str:
        """The name in a form that is safe for folders, Dagster and MLflow. Two names never share one."""
        if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", self.name):
            return self.name
        plain = "_".join(re.findall(r"[A-Za-z0-9]+", self.name))[:48] or "project"
        return f"{plain}_{hashlib.sha256(self.name.encode()).hexdigest()[:8]}"


def load_project(path: Path, events: Path | None = None) -> Project:
    """Read a project file. `events` replaces the file of events that it names."""
    data = read_document(path, "project file", FORMAT_VERSION)
    file, replaced = path.resolve(), None
    if events is not None and isinstance(data.get("events"), dict):
        with suppress(InputError):
            keys = {key: data["events"].get(key) for key in ("path", "url", "query")}
            replaced = validated(Source, keys, file.parent, str(path))
        data["events"].update(path=events.resolve(), url=None, query=None)
    project = validated(Project, data, file.parent, str(path))
    project._file, project._replaced = file, replaced
    return project
