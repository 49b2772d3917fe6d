"""From a raw feature table to a solver's matrix. All that is learned here comes from training rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat

import numpy as np
from scipy.sparse import csr_array

from fmpp_core.arrays import Floats, Ints
from fmpp_core.events.log import EventLog
from fmpp_core.events.profile import Profile
from fmpp_core.features.columns import Feature, NamedColumns, SharedWeights, history_of
from fmpp_core.features.families import ALL_FAMILIES
from fmpp_core.features.profiles import ProfileEncoder
from fmpp_core.features.stacking import Entries, RowEntries, SingleEntries, stack_columns
from fmpp_core.features.table import FeatureTable
from fmpp_core.parsing.labels import UNKNOWN, Labels, exact_positions
from fmpp_core.task.examples import Task
from fmpp_core.task.vocabulary import MAX_COLUMNS, MIN_EXAMPLES, Vocabulary, most_frequent


@dataclass(frozen=True, eq=False)
class Encoder:
    """Columns: the profile times h, each marker's history sums, and then any extras and covariates.

    Each column is clipped at its `limit`, its largest magnitude in training, so that one outlying gap
    cannot make a forecast certain. It is then divided by its `scale`, so that one penalty suits them all.
    """

    family: str
    width: float
    profile: ProfileEncoder
    history: tuple[Vocabulary, ...]
    limits: Floats
    scales: Floats
    extras: tuple[str, ...] = ()
    covariates: ProfileEncoder | None = None
    extra_sources: tuple[str, ...] = ()
    extra_blocks: tuple[str, ...] = ()

    @classmethod
    def fit(
        cls,
        task: Task,
        table: FeatureTable,
        rows: Ints,
        width: float,
        precision: type[np.floating] = np.float64,
    ) -> tuple["Encoder", csr_array]:
        """The encoder of the table's training `rows`, and their matrix."""
        # Numba is slow to import, and reading a model's file does not need it.
        from fmpp_core.features import kernels

        events = table.events[rows]
        profile = _fit_profile(task.log, events)
        history = tuple(
            Vocabulary.fit(_as_known(task, marker), events, task.max_values) for marker in task.markers
        )
        unfitted = cls(table.family, width, profile, history, np.empty(0), np.empty(0))
        if table.extras is not None:
            covariates = ProfileEncoder.fit(task.log.covariates, events)
            unfitted = replace(_with_common_extras(unfitted, table.extras, rows), covariates=covariates)
        matrix = unfitted._unscaled(task, table, rows, precision)

        limits, total, squares = kernels.measure_columns(matrix.indices, matrix.data, matrix.shape[1])
        # Σx² / Σ|x| is 1 for an indicator however rare, and insensitive to entries near zero.
        scales = np.divide(squares, total, out=np.ones(len(total)), where=total > 0)
        # The profile's own columns are on one scale already, so they share that of h.
        n_profile = len(profile.names)
        scales[:n_profile] = scales[0]
        # History sums that have decayed to almost zero are not scaled back up.
        scales[n_profile:] = np.maximum(scales[n_profile:], 1.0)
        kernels.clip_and_scale(matrix.indices, matrix.data, limits, scales)
        return replace(unfitted, limits=limits, scales=scales), matrix

    @property
    def features(self) -> list[Feature]:
        family, profile = ALL_FAMILIES[self.family], self.profile.names
        if family.clock is not None:
            profile = [family.clock_words, *(f"{name} × {family.clock_words}" for name in profile[1:])]
        history = [
            Feature(f"{family.history_words} {each.name} = {value}", "history", history_of(each.name))
            for each in self.history
            for value in each.values
        ]
        # Older saved models have only the names of their extras.
        blocks = self.extra_blocks or repeat("other")
        sources = self.extra_sources or repeat("history and the clock")
        return [
            *(Feature(name, "profile", "the profile") for name in profile),
            *history,
            *map(Feature, self.extras, blocks, sources),
            *(Feature(name, "covariates", "covariates") for name in self._covariate_names),
        ]

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.features]

    def current(self, task: Task, events: Ints) -> Ints:
        """The markers' values at `events`, as (events, markers) places in `history`."""
        codes = np.empty((len(events), len(self.history) - 1), dtype=int)
        for place, (own, marker) in enumerate(zip(self.history[:-1], task.markers, strict=False)):
            codes[:, place] = own.places(marker)[marker.codes[events]]
        return codes

    def ties(self, task: Task, table: FeatureTable, place: int, classes: Vocabulary) -> SharedWeights:
        """The columns about a value of the marker at `place`, each tied to that value's class."""
        rows, groups = np.full(len(self.scales), UNKNOWN), np.zeros(len(self.scales), dtype=np.int64)
        first = len(self.profile.names) + sum(len(each.values) for each in self.history[:place])
        own = self.history[place].values
        rows[first : first + len(own)] = exact_positions(own, classes.values)[:-1]
        if (extras := table.extras) is not None:
            marker, columns = task.markers[place], self._extra_places(extras)
            about = np.flatnonzero(
                (extras.subjects == place) & (extras.values < len(marker.values)) & (columns != UNKNOWN)
            )
            columns = columns[about] + len(self.scales) - len(self._covariate_names) - len(self.extras)
            rows[columns] = exact_positions(marker.values, classes.values)[extras.values[about]]
            groups[columns] = extras.groups[about] + 1
        return SharedWeights(rows, groups)

    def transform(self, task: Task, table: FeatureTable, rows: Ints) -> csr_array:
        from fmpp_core.features import kernels

        matrix = self._unscaled(task, table, rows, np.float64)
        kernels.clip_and_scale(matrix.indices, matrix.data, self.limits, self.scales)
        return matrix

    def _unscaled(
        self, task: Task, table: FeatureTable, rows: Ints, precision: type[np.floating]
    ) -> csr_array:
        events = table.events[rows]
        known = task.log.profile_at(events)
        parts: list[Entries]
        if ALL_FAMILIES[self.family].clock is None:
            parts = [SingleEntries(1, np.zeros(len(events), dtype=np.int32)), *self.profile.entries(known)]
        else:
            profile = self.profile.transform(known, len(events))
            profile.data *= np.repeat(table.modulation[rows], np.diff(profile.indptr))
            parts = [RowEntries.of(profile, np.arange(profile.shape[1]), profile.shape[1])]
        places, first = [], 0
        for vocabulary, marker in zip(self.history, task.markers, strict=True):
            own = vocabulary.places(marker)[:-1]
            places.append(np.where(own < 0, own, own + first))
            first += len(vocabulary.values)
        sums = table.sums[table.widths.index(self.width)]
        parts.append(RowEntries.of(sums, np.concatenate(places), first, rows))
        if (extras := table.extras) is not None:
            parts.append(RowEntries.of(extras.matrix, self._extra_places(extras), len(self.extras), rows))
        if self._covariate_names and self.covariates is not None:
            parts += self.covariates.entries(task.log.covariates, events)
        return stack_columns(parts, len(events), precision)

    @cached_property
    def _covariate_names(self) -> list[str]:
        return self.covariates.names[1:] if self.covariates else []

    @cached_property
    def _extra_place(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.extras)}

    def _extra_places(self, extras: NamedColumns) -> Ints:
        return np.array([self._extra_place.get(name, UNKNOWN) for name in extras.names], dtype=np.int32)


def _fit_profile(log: EventLog, events: Ints) -> ProfileEncoder:
    """Fixed values count once per sequence, if known by its last training event; timed ones per event."""
    latest = events[np.diff(log.sequence[events], append=UNKNOWN) != 0]
    fixed = ProfileEncoder.fit(
        replace(log, timed_profile=Profile()).profile_at(latest), np.arange(len(latest))
    )
    timed = ProfileEncoder.fit(log.timed_profile, events)
    return ProfileEncoder((*fixed.tokens, *timed.tokens), (*fixed.numbers, *timed.numbers))


def _as_known(task: Task, marker: Labels) -> Labels:
    """Without the bins of stays that had not ended by the censoring time."""
    if marker is not task.markers[-1]:
        return marker
    return replace(marker, codes=np.where(task.log.duration > task.observed.follow_up, UNKNOWN, marker.codes))


def _with_common_extras(encoder: Encoder, extras: NamedColumns, rows: Ints) -> Encoder:
    """With the extra columns that are worth keeping. Columns that share a name become one."""
    from fmpp_core.features import kernels

    indptr = extras.matrix.indptr
    uses = kernels.count_columns(indptr[rows], indptr[rows + 1], extras.matrix.indices, len(extras.names))
    kept = {extras.names[place]: place for place in most_frequent(uses, MIN_EXAMPLES, MAX_COLUMNS)}
    sources, blocks = (
        tuple(own[place] for place in kept.values()) if own else () for own in (extras.sources, extras.blocks)
    )
    return replace(encoder, extras=tuple(kept), extra_sources=sources, extra_blocks=blocks)
