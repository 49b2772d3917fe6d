"""A stratified proportional-odds model of a time, towards which the penalty shrinks its hazards.

Shrunk towards zero, a rare and slow state would get the hazards of the common ones. Here each current value
has a baseline of its own, smoothed by empirical Bayes, and a few columns move all its intervals alike.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.special import betaln, softmax

from fmpp_core.arrays import Bools, Floats, Ints

# How many events a prior is worth.
_STRENGTHS = np.array([0.125, 0.5, 2.0, 8.0, 32.0, 128.0])
# A stratum's own rate is averaged over its other intervals, with weights that fall by these factors per step.
_DECAYS = (0.5, 1.0)
_MAX_LOGIT = 25.0
# A column enters if its score statistic is this large.
_MIN_Z, _MAX_COLUMNS = 4.5, 10
_RIDGE = 1.0
_EM_STEPS, _FINAL_STEPS = 20, 4


@dataclass(frozen=True, eq=False)
class ProportionalOdds:
    """The logit of a hazard is `baselines[stratum]`, plus x · `coef` where the interval has a width.

    The last of the `baselines` is that of a stratum that training did not see.
    """

    baselines: Floats
    coef: Floats

    def anchor(self, has_width: Bools) -> tuple[Floats, Floats]:
        """Each hazard's weights with the intercept last, and (hazards, strata): what a stratum adds."""
        weights = np.column_stack([np.outer(has_width, self.coef), self.baselines[-1]])
        return weights, (self.baselines[:-1] - self.baselines[-1]).T

    @classmethod
    def fit(
        cls,
        matrix: csr_array,
        targets: Ints,
        widths: Floats,
        strata: Ints,
        n_strata: int,
        is_typical: Bools,
        clusters: Ints | None = None,
    ) -> "ProportionalOdds":
        """`targets` is (rows, hazards), from `hazard_targets`. Rare strata borrow from the typical rows.

        Rows of one of the `clusters` may share their event, and then count as one in a column's evidence.
        """
        ended, survived, has_width = (
            (targets == 1).astype(np.float32),
            (targets == 0).astype(np.float32),
            widths > 0,
        )
        strata, rows = np.where(strata < 0, n_strata, strata), np.arange(len(strata))
        members = csr_array((np.ones(len(rows), np.float32), (strata, rows)), shape=(n_strata + 1, len(rows)))
        events, own_events = ended @ has_width, members @ ended
        shares = (members @ is_typical + 0.5) / (members.sum(axis=1) + 0.5)
        squares = csr_array((matrix.data**2, matrix.indices, matrix.indptr), shape=matrix.shape)
        chosen: list[int] = []
        coef, steps_left = np.zeros(matrix.shape[1]), _FINAL_STEPS
        while True:
            odds = np.exp(np.clip(matrix @ coef, -10, 10))
            weighted = members * odds[None, :].astype(np.float32)
            counts = [np.where(has_width, weighted @ each, members @ each) for each in (ended, survived)]
            baselines = _smoothed(own_events, counts[0], counts[1], widths, shares)
            if not steps_left:
                return cls(baselines, coef)
            # Under proportional odds, events equal survivors times their odds in expectation.
            expected = odds * np.einsum(
                "ik,ik->i", survived, (np.exp(baselines) * has_width).astype(np.float32)[strata]
            )
            residuals = events - expected
            variances = np.maximum(squares.T @ residuals**2, squares.T @ np.maximum(expected, events))
            if clusters is not None:
                sums = csr_array((residuals, (clusters, rows))) @ matrix
                variances = np.maximum(variances, np.bincount(sums.indices, sums.data**2, len(variances)))
            z = np.abs(matrix.T @ residuals) / np.sqrt(variances + _RIDGE)
            z[chosen] = 0
            if len(chosen) < _MAX_COLUMNS and z.max(initial=0) > _MIN_Z:
                chosen.append(int(z.argmax()))
            elif not chosen:
                return cls(baselines, coef)
            else:
                steps_left -= 1
            coef[chosen] = _newton(matrix[:, chosen].toarray(), coef[chosen], events, expected, members)


def _newton(columns: Floats, coef: Floats, events: Floats, expected: Floats, members: csr_array) -> Floats:
    """A few steps of Poisson regression, with each stratum's level profiled out."""
    for _ in range(3):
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
