"""Covariates for simulated events, drawn from those of training events: hot-deck imputation."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import vstack

from fmpp_core.arrays import Floats, Ints
from fmpp_core.events.profile import Numbers, Profile, Tokens
from fmpp_core.features.columns import move_columns
from fmpp_core.features.profiles import ProfileEncoder
from fmpp_core.parsing.labels import positions

_MAX_DONORS, _MIN_DONORS_PER_VALUE = 10_000, 20


@dataclass(frozen=True, eq=False)
class CovariateSampler:
    """`donors` are distinct rows of covariates, by ascending class of the first marker: `classes`.

    `weights` count the events behind each. `persistence` is each covariate's probability of being carried
    over from the event before, with the tokens first and then the numbers.
    """

    donors: Profile
    classes: Ints
    weights: Floats
    persistence: Floats

    @classmethod
    def fit(
        cls, encoder: ProfileEncoder, covariates: Profile, events: Ints, classes: Ints
    ) -> "CovariateSampler":
        """From `events`, none of which begins its sequence, and their first marker's `classes`."""
        random = np.random.default_rng(0)
        known = Profile(
            tuple(
                _recoded(field, own.tokens)
                for field, own in zip(covariates.tokens, encoder.tokens, strict=True)
            ),
            covariates.numbers,
        )
        now, before = _digests(known.take(events)), _digests(known.take(events - 1))
        by_class = np.argsort(classes, kind="stable")
        shuffled = np.lexsort((random.random(len(events)), classes))
        same, by_chance = (now == before).mean(axis=0), (now[shuffled] == before[by_class]).mean(axis=0)
        persistence = np.clip((same - by_chance) / np.maximum(1 - by_chance, 1e-9), 0, 1)

        most = max(_MIN_DONORS_PER_VALUE, _MAX_DONORS // len(np.unique(classes)))
        ranks = np.arange(len(events)) - np.searchsorted(classes[shuffled], classes[shuffled])
        sample = shuffled[ranks < most]
        _, first, counts = np.unique(
            np.column_stack([classes, now])[sample], axis=0, return_index=True, return_counts=True
        )
        return cls(
            known.take(events[sample[first]]), classes[sample[first]], counts.astype(float), persistence
        )

    def extend(self, covariates: Profile, ends: Ints, classes: Ints, random: np.random.Generator) -> Profile:
        """`covariates` with one more row inserted at each of `ends`, for events of these `classes`."""
        totals = np.append(0.0, np.cumsum(self.weights))
        low, high = (totals[np.searchsorted(self.classes, classes + past)] for past in (0, 1))
        # A value with no donors of its own draws from all.
        low, high = np.where(low < high, low, 0.0), np.where(low < high, high, totals[-1])
        donors = np.searchsorted(totals[1:-1], random.uniform(low, high), side="right")
        n_events, uniform = ends[-1], random.random(len(ends))
        rows = iter(
            np.insert(np.arange(n_events), ends, np.where(uniform < each, ends - 1, n_events + donors))
            for each in self.persistence
        )
        source = np.zeros(n_events + len(ends), dtype=np.int32)
        tokens = {each.name: each for each in covariates.tokens}
        numbers = {each.name: each for each in covariates.numbers}
        return Profile(
            tuple(
                replace(
                    each,
                    present=vstack(
                        [_recoded(tokens[each.name], each.tokens).present, each.present], format="csr"
                    )[next(rows)],
                    source=source,
                )
                for each in self.donors.tokens
            ),
            tuple(
                Numbers(each.name, np.append(numbers[each.name].values, each.values)[next(rows)], source)
                for each in self.donors.numbers
            ),
        )


def _recoded(field: Tokens, tokens: tuple[str, ...]) -> Tokens:
    """With the model's tokens alone."""
    if field.tokens == tokens:
        return field
    return replace(
        field,
        tokens=tokens,
        present=move_columns(field.present, positions(field.tokens, tokens)[:-1], len(tokens)),
    )


def _digests(rows: Profile) -> Floats:
    """(rows, covariates): a number that equal cells share."""
    tokens = [
        each.present @ np.random.default_rng(0).integers(1, 2**40, len(each.tokens)) for each in rows.tokens
    ]
    return np.column_stack([*tokens, *(np.nan_to_num(each.values, nan=np.inf) for each in rows.numbers)])
