"""What every asset's definition shares: its key, inputs, versions, reuse, metadata and checks."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, wraps
from inspect import isgenerator, signature
from typing import Any

import dagster as dg

from fmpp_core.promotion.drift import CheckResult
from fmpp_pipeline.assets.store import UNRECORDED, AssetStore
from fmpp_pipeline.assets.stored_metadata import load_metadata, save_metadata
from fmpp_pipeline.assets.tables import table_kinds, table_metadata
from fmpp_pipeline.assets.versions import code_version
from fmpp_pipeline.config.project import Project

TRAIN_JOB = "train"
STUDY_JOB = "study"
FORECAST_JOB = "forecast"
# Tags of Dagster's runs.
PROJECT_TAG, FORCE_TAG = "fmpp/project", "fmpp/force"
# Called with the stored value, and with the asset function's arguments as keywords.
Reusable = Callable[..., bool]


@dataclass(frozen=True)
class WarningCheck:
    """A non-blocking check of an asset's value."""

    name: str
    description: str
    evaluate: Callable[[Any], CheckResult]


def always(stored: Any, **inputs: Any) -> bool:
    return True


def never(stored: Any, **inputs: Any) -> bool:
    return False


@dataclass(frozen=True)
class ProjectAsset:
    """The decorator for one of a project's assets.

    `inputs` maps its arguments to upstream assets; so does `untracked`, but a change in those causes no
    recomputation. `settings` are the parts of the project that it reads, and go into its code version.
    With the same code version and inputs, the stored value is reused if `reusable` returns true.
    `fingerprints` takes its arguments, and gives those of the assets in `after` that count as inputs too.
    `own_checks` are the checks that the asset yields itself. A table gets its row count and schema from
    its value, and its kinds from the function's return annotation.
    """

    project: Project
    name: str
    group: str
    description: str
    inputs: Mapping[str, str] = field(default_factory=dict)
    untracked: Mapping[str, str] = field(default_factory=dict)
    after: Sequence[str] = ()
    settings: Sequence[Any] = ()
    reusable: Reusable = always
    fingerprints: Callable[..., Mapping[str, str]] | None = None
    checks: Sequence[WarningCheck] = ()
    own_checks: Sequence[dg.AssetCheckSpec] = ()

    def __call__(self, compute: Callable[..., Any]) -> dg.AssetsDefinition:
        @wraps(compute)
        def step(*arguments: Any, **inputs: Any) -> Iterator[Any]:
            context = dg.AssetExecutionContext.get()
            if self.fingerprints is not None:
                context.resources.io_manager.made_with(context, self.fingerprints(**inputs))
            reused = self._reused(context, inputs)
            result = reused or compute(*arguments, **inputs)
            for event in result if isgenerator(result) else [result]:
                if not isinstance(event, dg.Output):
                    yield event
                    continue
                yield self._described(context, event, is_reused=reused is not None)
                yield from (_result(check, event.value) for check in self.checks)

        slug = self.project.slug
        specs = [
            dg.AssetCheckSpec(each.name, asset=[slug, self.name], description=each.description)
            for each in self.checks
        ]
        ins = {
            argument: dg.AssetIn(key=[slug, upstream], metadata={UNRECORDED: argument in self.untracked})
            for argument, upstream in {**self.inputs, **self.untracked}.items()
        }
        return dg.asset(
            name=self.name,
            key_prefix=slug,
            group_name=self.group,
            description=self.description,
            kinds=table_kinds(signature(compute).return_annotation),
            code_version=code_version(self.settings),
            check_specs=[*specs, *self.own_checks],
            ins=ins,
            deps=[[slug, upstream] for upstream in self.after],
        )(step)

    def _reused(self, context: dg.AssetExecutionContext, inputs: Mapping[str, Any]) -> dg.Output[Any] | None:
        store: AssetStore = context.resources.io_manager
        if self.reusable is never or context.run.tags.get(FORCE_TAG) == "true":
            return None
        if (stored := store.unchanged(context, partial(self.reusable, **inputs))) is None:
            return None
        earlier = load_metadata(store.records, self.name, store.data_version(context, stored))
        if earlier is None:
            event = context.instance.get_latest_materialization_event(context.asset_key)
            earlier = event.asset_materialization.metadata if event and event.asset_materialization else {}
        return dg.Output(stored, metadata={**earlier, "reused": True})

    def _described(
        self, context: dg.AssetExecutionContext, output: dg.Output[Any], is_reused: bool
    ) -> dg.Output[Any]:
        """The output with its data version, and a table's metadata."""
        store: AssetStore = context.resources.io_manager
        version = store.data_version(context, output.value)
        metadata = {**table_metadata(output.value), **output.metadata}
        if not is_reused and self.reusable is not never:
            save_metadata(store.records, self.name, version, metadata)
        with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
            return dg.Output(output.value, metadata=metadata, data_version=dg.DataVersion(version))


def _result(check: WarningCheck, value: Any) -> dg.AssetCheckResult:
    found = check.evaluate(value)
    return dg.AssetCheckResult(
        check_name=check.name,
        passed=bool(found.passed),
        severity=dg.AssetCheckSeverity.WARN,
        # A description would be read as Markdown, and this may quote a user's values.
        metadata={"found": dg.MetadataValue.text(found.message)},
    )
