"""A stratified proportional-odds model of a time, towards which the penalty shrinks its hazards.

Shrunk towards zero, a rare and slow state would get the hazards of the common ones. Here each current value
has a baseline of its own, smoothed by empirical Bayes, and a few columns move all its intervals alike.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, hstack
from scipy.special import betaln, softmax

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.parsing.labels import UNKNOWN

# How many events a prior is worth.
_STRENGTHS = np.array([0.125, 0.5, 2.0, 8.0, 32.0, 128.0])
# A stratum's own rate is averaged over its other intervals, with weights that fall by these factors per step.
_DECAYS = (0.5, 1.0)
_MAX_LOGIT = 25.0
# A column enters if its score statistic is this large.
_MIN_Z, _MAX_COLUMNS, _MAX_TRIED = 4.5, 10, 5
_MAX_ROWS = 10_000
_RIDGE = 1.0
_EM_STEPS, _FINAL_STEPS = 20, 3


@dataclass(frozen=True, eq=False)
class _Counts:
    """`ended` and `survived` are (rows, hazards) indicators. The last stratum is for an unknown one."""

    ended: Bools
    survived: Bools
    widths: Floats
    strata: Ints
    n_strata: int
    is_typical: Bools

    def take(self, rows: Ints) -> "_Counts":
        return replace(
            self,
            ended=self.ended[rows],
            survived=self.survived[rows],
            strata=self.strata[rows],
            is_typical=self.is_typical[rows],
        )

    @cached_property
    def members(self) -> csr_array:
        size = len(self.strata)
        return csr_array(
            (np.ones(size, np.float32), (self.strata, np.arange(size))), shape=(self.n_strata + 1, size)
        )

    def baselines(self, odds: Floats) -> Floats:
        """(strata, hazards), given each row's `odds`. Rare strata borrow from the typical rows."""
        members = self.members
        weighted = csr_array(
            (odds[members.indices].astype(np.float32), members.indices, members.indptr), shape=members.shape
        )
        (events, survivors), shares = (
            self._totals,
            (members @ self.is_typical + 0.5) / (np.diff(members.indptr) + 0.5),
        )
        ended, survived = (
            np.where(self.widths > 0, weighted @ each, plain)
            for each, plain in ((self.ended, events), (self.survived, survivors))
        )
        return _smoothed(events, ended, survived, self.widths, shares)

    @property
    def is_seen(self) -> Bools:
        return np.asarray(np.sum(self._totals, axis=0).any(axis=1))

    @cached_property
    def _totals(self) -> tuple[Floats, Floats]:
        return self.members @ self.ended, self.members @ self.survived


@dataclass(frozen=True, eq=False)
class ProportionalOdds:
    """The logit of a hazard is its stratum's baseline, plus x · `coef` where the interval has a width.

    `odds` has exp(x · `coef`) for each row of the `counts`.
    """

    coef: Floats
    odds: Floats
    counts: _Counts

    @classmethod
    def fit(
        cls,
        blocks: Sequence[csr_array],
        targets: Ints,
        widths: Floats,
        strata: Ints,
        n_strata: int,
        is_typical: Bools,
        clusters: Ints | None = None,
    ) -> "ProportionalOdds":
        """`targets` is (rows, hazards), from `hazard_targets`. The columns are chosen on a sample of rows.

        Rows of one of the `clusters` may share their event, and then count as one in a column's evidence.
        """
        ended, survived = (targets == each for each in (1, 0))
        counts = _Counts(
            ended, survived, widths, np.where(strata < 0, n_strata, strata), n_strata, is_typical
        )
        rows = np.flatnonzero((targets != UNKNOWN).any(axis=1))
        if len(rows) > _MAX_ROWS:
            rows = np.sort(np.random.default_rng(0).choice(rows, _MAX_ROWS, replace=False))
        matrix = hstack([each[rows] for each in blocks], format="csr")
        coef = _forward_selection(matrix, counts.take(rows), None if clusters is None else clusters[rows])
        parts = np.split(coef.astype(blocks[0].dtype), np.cumsum([each.shape[1] for each in blocks])[:-1])
        scores = sum(block @ own for block, own in zip(blocks, parts, strict=True))
        return cls(coef, np.exp(np.clip(scores, -10, 10)), counts)

    def anchor(
        self,
        rows: Ints | None,
        columns: slice,
        is_proportional: Bools,
        logits: Callable[[Floats], Floats] = np.asarray,
    ) -> Floats:
        """Each hazard's weights with the intercept last, from the baselines of some `rows` or of all.

        `columns` are those of the strata, and `logits` turns the baselines into the hazards' logits.
        """
        counts, odds = (self.counts, self.odds) if rows is None else (self.counts.take(rows), self.odds[rows])
        baselines = logits(counts.baselines(odds))
        weights = np.column_stack([np.outer(is_proportional, self.coef), baselines[-1]])
        weights[:, columns] += (baselines[:-1] - baselines[-1]).T * counts.is_seen[:-1]
        return weights


def _forward_selection(matrix: csr_array, counts: _Counts, clusters: Ints | None) -> Floats:
    """Add the column with the greatest score statistic, for as long as that is large."""
    has_width, transposed = (counts.widths > 0).astype(np.float32), matrix.T
    squares = csr_array((matrix.data**2, matrix.indices, matrix.indptr), shape=matrix.shape).T
    events, columns = counts.ended.astype(np.float32) @ has_width, np.empty((matrix.shape[0], 0))
    own: Floats = np.empty(0)
    chosen: list[int] = []
    steps_left, is_tried = _FINAL_STEPS, np.zeros(matrix.shape[1], dtype=bool)
    while steps_left and len(events):
        odds = np.exp(np.clip(np.einsum("ia,a->i", columns, own), -10, 10))
        # Under proportional odds, events equal survivors times their odds in expectation.
        rates = (np.exp(counts.baselines(odds)) * has_width).astype(np.float32)
        expected = odds * np.einsum("ik,ik->i", counts.survived, rates[counts.strata])
        residuals, found = (events - expected).astype(matrix.dtype), None
        if len(chosen) < _MAX_COLUMNS:
            variances = np.maximum(
                squares @ residuals**2, squares @ np.maximum(expected, events).astype(matrix.dtype)
            )
            z = np.abs(transposed @ residuals) / np.sqrt(variances + _RIDGE)
            found = _next_column(matrix, np.where(is_tried, 0, z), residuals, clusters, is_tried)
        if found is not None:
            chosen.append(found[0])
            columns, own = np.column_stack([columns, found[1]]), np.append(own, 0.0)
        elif not chosen:
            break
        else:
            steps_left -= 1
        own = _newton(columns, own, events, expected, counts.members)
    coef = np.zeros(matrix.shape[1])
    coef[chosen] = own
    return coef


def _next_column(
    matrix: csr_array, z: Floats, residuals: Floats, clusters: Ints | None, is_tried: Bools
) -> tuple[int, Floats] | None:
    """The best few are tried in turn against their cluster-robust variance, and marked in `is_tried`."""
    for place in np.argsort(-z, kind="stable")[:_MAX_TRIED].tolist():
        if z[place] <= _MIN_Z:
            break
        is_tried[place] = True
        column = matrix @ (np.arange(len(z)) == place).astype(matrix.dtype)
        terms = column * residuals
        if clusters is None or abs(terms.sum()) > _MIN_Z * np.linalg.norm(np.bincount(clusters, terms)):
            return place, column
    return None


def _newton(columns: Floats, coef: Floats, events: Floats, expected: Floats, members: csr_array) -> Floats:
    """A few steps of Poisson regression, with each stratum's level profiled out."""
    for _ in range(2):
        expected = expected * (members.T @ ((members @ events + 0.5) / (members @ expected + 0.5)))
        means = members @ (columns * expected[:, None]) / (members @ expected + 1e-9)[:, None]
        centred = columns - members.T @ means
        hessian = np.einsum("ia,ib->ab", centred * expected[:, None], centred) + _RIDGE * np.eye(len(coef))
        step = np.linalg.solve(hessian, np.einsum("ia,i->a", centred, events - expected) - _RIDGE * coef)
        step /= max(1.0, np.abs(step).max())
        coef, expected = coef + step, expected * np.exp(np.clip(np.einsum("ia,a->i", centred, step), -10, 10))
    return coef


def _smoothed(events: Floats, ended: Floats, survived: Floats, widths: Floats, shares: Floats) -> Floats:
    """Each stratum's logits. `ended` and `survived` are weighted by the rows' odds, and `events` is not."""
    events, ended, survived = (each.astype(float) for each in (events, ended, survived))
    typical_events, typical_survived = shares[:, None] * events, shares[:, None] * survived
    all_events, all_survived = typical_events.sum(axis=0), typical_survived.sum(axis=0)
    pooled = (all_events + 0.5) / (all_survived + 0.5)
    others = (all_events - typical_events + 0.5) / (all_survived - typical_survived + 0.5 / pooled)
    logits = np.empty_like(events)
    for place in np.flatnonzero(widths == 0):
        logits[:, [place]] = _posterior(events[:, [place]], survived[:, [place]], [others[:, [place]]])
    if (wide := widths > 0).any():
        events, ended, survived, others = (each[:, wide] for each in (events, ended, survived, others))
        expected = survived * others
        # Every prior of an interval leaves that interval's own counts out.
        ratio = (events.sum(axis=1, keepdims=True) - events + 1) / (
            expected.sum(axis=1, keepdims=True) - expected + 1
        )
        own = [_own_odds(events, ended, survived, widths[wide], decay, others) for decay in _DECAYS]
        logits[:, wide] = _posterior(events, survived, [others, others * ratio, *own])
    return np.clip(logits, -_MAX_LOGIT, _MAX_LOGIT)


def _own_odds(
    events: Floats, ended: Floats, survived: Floats, widths: Floats, decay: float, otherwise: Floats
) -> Floats:
    """The odds that the stratum's rate in the neighbouring intervals implies."""
    hazard = np.log1p((events + 1e-6) / (survived + 0.5))
    exposure = widths * (survived + ended * (1 / hazard - 1 / np.expm1(hazard)))
    places = np.arange(len(widths))
    kernel = decay ** np.abs(places[:, None] - places) * (places[:, None] != places)
    nearest = (kernel * (exposure > 0)[:, None, :]).max(axis=2)
    rate = (events @ kernel + 0.25 * nearest) / np.maximum(exposure @ kernel, 1e-300)
    return np.where(nearest > 0, np.expm1(np.minimum(rate * widths, _MAX_LOGIT)), otherwise)


def _posterior(events: Floats, survived: Floats, prior_odds: list[Floats]) -> Floats:
    """Beta posteriors' logits, averaged over priors and strengths by how well each explains the stratum."""
    a = np.tile(_STRENGTHS, len(prior_odds))[:, None, None]
    b = a / np.repeat(np.clip(prior_odds, np.exp(-_MAX_LOGIT), np.exp(_MAX_LOGIT)), len(_STRENGTHS), axis=0)
    evidence = (betaln(a + events, b + survived) - betaln(a, b)).sum(axis=2)
    has_data, mixture = (events + survived).sum(axis=1) > 0, np.ones((len(a), 1))
    for _ in range(_EM_STEPS):
        weights = softmax(evidence + np.log(mixture), axis=0)
        mixture = weights[:, has_data].sum(axis=1, keepdims=True) + 1 / len(a)
    logits = np.einsum("cs,csk->sk", weights, np.log((a + events) / (b + survived)))
    return np.where(has_data[:, None], logits, np.log(prior_odds[0]))
