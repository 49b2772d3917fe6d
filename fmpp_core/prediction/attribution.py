"""Why a sequence is slower than usual, or an outcome likelier: integrated gradients.

The usual sequence has the training mean of every column. On the way from its logits to a sequence's own, the
change in the forecast is shared among the columns, so that the contributions add up to the difference.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit

from fmpp_core.arrays import Floats, Ints
from fmpp_core.model.suffix import HazardLink, Logits, OutcomeLink
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.lengths import Lengths
from fmpp_core.prediction.next_time import NextTimes
from fmpp_core.prediction.suffix import SuffixDistribution
from fmpp_core.prediction.suffix_tables import outcomes_of, suffix_blocks, suffix_of
from fmpp_core.prediction.timing import Evidence
from fmpp_core.task.suffixes import TIME_TO_END, TIME_TO_NEXT
from fmpp_core.task.survival import interval_of

USUAL, IDLE, OTHERS = "(usual)", "(time since the last event)", "(other features)"
AGE = "(age of the sequence)"
_SHOWN = 15
# Gauss–Legendre nodes on (0, 1), with their weights. The midpoint alone is enough to rank the features.
Quadrature = tuple[tuple[float, float], ...]
THREE_POINTS: Quadrature = ((0.5 - 0.15**0.5, 5 / 18), (0.5, 8 / 18), (0.5 + 0.15**0.5, 5 / 18))
MIDPOINT: Quadrature = ((0.5, 1.0),)
_STEP = 1e-4
# A smaller share of the largest contribution is rounding error.
_NEGLIGIBLE = 1e-7


def explain_time(context: ForecastContext) -> pd.DataFrame:
    """For the expected time to the end, or to the next event if the model knows of no end."""
    link = suffix_of(context.model).end
    name = TIME_TO_NEXT if link is None else TIME_TO_END
    return _table(context, [(name, lambda part: attribute_time(part, link))], context.to_unit)


def explain_outcomes(context: ForecastContext) -> pd.DataFrame:
    def explainer(link: OutcomeLink) -> Callable[[SuffixDistribution], "Attribution"]:
        return lambda part: attribute_outcome(part, link)

    return _table(context, [(each.outcome.name, explainer(each)) for each in outcomes_of(context.model)], 1.0)


@dataclass(frozen=True, eq=False)
class Attribution:
    """`forecast` is `usual` + `idle` + `age` + the `columns`: the encoder's, and last the current value."""

    forecast: Floats
    usual: Floats
    idle: Floats
    columns: Floats
    age: Floats | float = 0.0

    def balanced(self) -> "Attribution":
        """With what the quadrature left over spread among the columns, by their size."""
        left, sizes = self.forecast - self.usual - self.idle - self.columns.sum(axis=1), np.abs(self.columns)
        total = sizes.sum(axis=1)
        columns = self.columns + sizes * (left / np.where(total > 0, total, 1))[:, None]
        return replace(self, columns=columns, usual=self.usual + left * (total == 0))


@dataclass(frozen=True, eq=False)
class _Expectation:
    """Σ_k p_k Σ_j q_kj v_kj, where k is the wait's interval and j that of the `time` after the next event.

    The `values` v are (forecasts, k, j). With a `cause`, they are multiplied by its probability, and p is not
    given that another event comes.
    """

    own: NextTimes
    time: HazardLink | None
    cause: Logits | None
    values: Floats

    def attribute(self, quadrature: Quadrature) -> Attribution:
        columns = np.zeros((len(self.values), len(self.own.suffix.means) + 1))
        for node, weight in quadrature:
            columns += weight * self._slopes(node)
        columns[:, :-1] *= self.own.distribution.matrix.toarray() - self.own.suffix.means
        return Attribution(self.at(1.0), self.at(0.0), np.zeros(len(columns)), columns)

    @cached_property
    def _moved_scores(self) -> Floats:
        return self._moved(self.own.distribution.model.coef[:, : len(self.own.suffix.means)])

    def _moved(self, coef: Floats) -> Floats:
        """How far the scores with these weights lie from the usual sequence's."""
        return self.own.distribution.matrix @ coef.T - coef @ self.own.suffix.means

    @cached_property
    def _wait_rows(self) -> Ints:
        """The rows of Θ that the wait depends on."""
        model = self.own.distribution.model
        if model.chain is None:
            return np.append(model.stay_rows, [] if model.end_class is None else model.end_class).astype(int)
        return model.stay_rows if model.waits is None else np.append(model.stay_rows, model.wait_rows)

    @cached_property
    def _groups(self) -> Ints:
        return interval_of(self.own.wait_lengths.grid.edges, self.own.suffix.wait_edges)

    def _next_times(self, share: float) -> NextTimes:
        """This `share` of the way from the usual sequence to each one."""
        own = self.own.distribution
        scores = own.scores - (1 - share) * self._moved_scores
        link = self.own.suffix.wait
        return NextTimes(
            replace(own, scores=scores), None if link is None else self._logits(link.logits, share)[0][:, 0]
        )

    def _logits(self, logits: Logits, share: float) -> tuple[Floats, Floats]:
        """The logits there, and how the current value moves them over the whole way."""
        suffix, own = self.own.suffix, self.own.distribution
        usual = np.tensordot(suffix.shares, logits.offsets, 1)
        by_value = logits.offsets[own.current[:, 0]] - usual
        moved = self._moved(logits.coef)[:, None, :] + by_value
        return usual + logits.coef @ suffix.means + share * moved, by_value

    def _waits(self, times: NextTimes) -> Floats:
        return times.wait_probabilities * (1.0 if self.cause is None else 1 - times.no_event[:, None])

    def _later(self, share: float) -> tuple[Floats, Floats, Floats]:
        """The hazards, the probabilities q, and the cause's probabilities."""
        hazards = np.ones((*self.values.shape[:2], 1))
        if self.time is not None:
            fitted = expit(self._logits(self.time.logits, share)[0])[:, self._groups]
            hazards = np.concatenate([fitted, hazards], axis=2)
        reached = np.cumprod(
            np.concatenate([np.ones_like(hazards[..., :1]), 1 - hazards[..., :-1]], axis=2), axis=2
        )
        causes = np.ones(1)
        if self.cause is not None:
            causes = expit(self._logits(self.cause, share)[0])[:, self._groups, : hazards.shape[2]]
        return hazards, reached * hazards, causes

    def at(self, share: float) -> Floats:
        times, (_, later, causes) = self._next_times(share), self._later(share)
        return np.einsum("ik,ikj->i", self._waits(times), later * causes * self.values)

    def _slopes(self, share: float) -> Floats:
        """The forecast's derivative by each column; and last, by the way to the current value."""
        times, (hazards, later, causes) = self._next_times(share), self._later(share)
        waits, terms, own = self._waits(times), later * causes * self.values, times.distribution
        by_wait = terms.sum(axis=2)
        slopes = np.zeros((len(waits), len(self.own.suffix.means) + 1))

        def change(moved: NextTimes) -> Floats:
            return ((self._waits(moved) - waits) * by_wait).sum(axis=1) / _STEP

        by_row = np.empty((len(waits), len(self._wait_rows)))
        for place, row in enumerate(self._wait_rows):
            scores = own.scores.copy()
            scores[:, row] += _STEP
            by_row[:, place] = change(replace(times, distribution=replace(own, scores=scores)))
        slopes[:, :-1] += by_row @ own.model.coef[self._wait_rows, : slopes.shape[1] - 1]
        links = []
        if (link := self.own.suffix.wait) is not None and (logits := times.wait_logits) is not None:
            steps = _STEP * np.eye(logits.shape[1])
            found = np.column_stack([change(replace(times, wait_logits=logits + each)) for each in steps])
            slopes[:, :-1] += found @ link.logits.coef
            slopes[:, -1] += (found * self._logits(link.logits, share)[1][:, 0]).sum(axis=1)
        if self.time is not None:
            after = by_wait[..., None] - np.cumsum(terms, axis=2)
            links.append((self.time.logits, ((1 - hazards) * terms - hazards * after)[..., :-1]))
        if self.cause is not None:
            links.append((self.cause, terms * (1 - causes)))
        for logits_of, by_logit in links:
            by_logit = by_logit * waits[..., None]
            total = by_logit.sum(axis=1)
            slopes[:, :-1] += (
                total if len(logits_of.coef) > 1 else total.sum(axis=1, keepdims=True)
            ) @ logits_of.coef
            by_value = self._logits(logits_of, share)[1][:, self._groups, : by_logit.shape[2]]
            slopes[:, -1] += (by_logit * by_value).sum(axis=(1, 2))
        return slopes


def _middles(link: HazardLink | None) -> Floats:
    """A length for each fitted interval of the time, and for what lies past them."""
    if link is None:
        return np.zeros(1)
    return np.append(link.grid.points[: link.grid.n_fitted].mean(axis=1), link.grid.reach)


def _waits_left(times: NextTimes) -> Floats:
    """(forecasts, intervals): the mean wait from now, with a tail no longer than all before it."""
    lengths, elapsed = times.wait_lengths, np.nan_to_num(times.elapsed)[:, None]
    longest = 2 * np.maximum(elapsed, lengths.grid.starts[-1])
    return np.maximum(np.minimum(lengths.means(times.elapsed), longest) - elapsed, 0)


def attribute_time(
    part: SuffixDistribution, link: HazardLink | None, quadrature: Quadrature = THREE_POINTS
) -> Attribution:
    def forecast(times: NextTimes) -> _Expectation:
        return _Expectation(times, link, None, _waits_left(times)[:, :, None] + _middles(link))

    found, weights = _from_just_after(part.next, forecast, quadrature), part.age_weights
    idle = np.nan_to_num(part.next.elapsed)
    by_age = part.ends_by_age((found.forecast + idle)[:, None]).mean(axis=1) - idle
    age, rest = weights * (by_age - found.usual), 1 - weights
    forecast_now = rest * found.forecast + weights * by_age
    return Attribution(forecast_now, found.usual, rest * found.idle, rest[:, None] * found.columns, age)


def attribute_outcome(
    part: SuffixDistribution, link: OutcomeLink, quadrature: Quadrature = THREE_POINTS
) -> Attribution:
    def forecast(times: NextTimes) -> _Expectation:
        lengths = _waits_left(times)[:, :, None] + _middles(link.time)
        values = 1.0 * (lengths <= (link.outcome.within or np.inf))
        if link.time is not None:
            # Of what outlasts the fitted intervals, a part may never be settled.
            logits = link.time.logits.at(times.distribution.matrix, times.distribution.current[:, 0])[:, 0]
            own = Lengths.from_logits(link.time.grid, logits, np.zeros(len(logits), dtype=bool))
            values[own.on_plateau, :, -1] = 0
        return _Expectation(times, link.time, link.cause, values)

    return _from_just_after(part.next, forecast, quadrature, part.outcome(link, link.outcome.within))


def _from_just_after(
    times: NextTimes,
    forecast: Callable[[NextTimes], _Expectation],
    quadrature: Quadrature,
    now: Floats | None = None,
) -> Attribution:
    """The columns explain the forecast just after the last event, and the idle time its change to `now`."""
    fresh = replace(times.distribution, evidence=Evidence.none(len(times.elapsed)))
    found = forecast(replace(times, distribution=fresh)).attribute(quadrature)
    now = forecast(times).at(1.0) if now is None else now
    idle = np.where(times.elapsed > 0, now - found.forecast, 0.0)
    return replace(found, forecast=now, idle=idle).balanced()


def _table(
    context: ForecastContext,
    targets: list[tuple[str, Callable[[SuffixDistribution], Attribution]]],
    factor: float,
) -> pd.DataFrame:
    """The columns `id, target, forecast, feature, contribution`. The usual is first, then the largest."""
    encoder, tables = context.model.encoder, []
    first, names = encoder.history[0], encoder.names
    values = [f"current {first.name} = {value}" for value in (*first.values, "unknown")]
    of_values = np.flatnonzero(np.isin(np.array(names, dtype=object), values))
    for rows, part in suffix_blocks(context):
        matrix, current = part.next.distribution.matrix.toarray(), part.next.distribution.current[:, 0]
        every = np.arange(len(rows))
        for place, (target, attribute) in enumerate(targets):
            found = attribute(part)
            # The family's own columns for the current values, had or not, are all one feature.
            columns = np.column_stack([found.columns[:, :-1], np.zeros(len(rows))])
            columns[:, -1] = found.columns[:, -1] + columns[:, of_values].sum(axis=1)
            columns[:, of_values] = 0
            top = np.argsort(-np.abs(columns), axis=1, kind="stable")[:, :_SHOWN]
            shown = np.take_along_axis(columns, top, axis=1)
            labels = np.array([*names, ""], dtype=object)[top]
            lacks = np.take_along_axis(np.pad(matrix, ((0, 0), (0, 1))), top, axis=1) == 0
            labels = np.where(lacks, "not: " + labels, labels)
            labels = np.where(top == len(names), np.array(values, dtype=object)[current, None], labels)
            parts = np.column_stack(
                [
                    found.usual,
                    found.idle,
                    found.age + 0 * every,
                    shown,
                    columns.sum(axis=1) - shown.sum(axis=1),
                ]
            )
            labels = np.column_stack(
                [np.tile([USUAL, IDLE, AGE], (len(rows), 1)), labels, np.tile(OTHERS, len(rows))]
            )
            order = np.tile(np.arange(parts.shape[1]), (len(rows), 1))
            order[:, 1:-1] = 1 + np.argsort(-np.abs(parts[:, 1:-1]), axis=1, kind="stable")
            parts, labels = (np.take_along_axis(each, order, axis=1) for each in (parts, labels))
            owners, kept = np.nonzero(
                (np.abs(parts) > _NEGLIGIBLE * np.abs(parts).max(axis=1, keepdims=True)) | (order == 0)
            )
            table = {
                "id": rows[owners],
                "place": place,
                "target": target,
                "forecast": found.forecast[owners] * factor,
                "feature": labels[owners, kept],
                "contribution": parts[owners, kept] * factor,
            }
            tables.append(pd.DataFrame(table))
    joined = pd.concat(tables).sort_values(["id", "place"], kind="stable", ignore_index=True)
    return joined.assign(id=np.array(context.log.ids, dtype=object)[joined["id"]]).drop(columns="place")
