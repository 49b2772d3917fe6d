"""What a model was trained on, kept so that a later log's new examples can be told from those it has seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import blake2b

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fmpp_core.arrays import Bools, Floats, Ints
from fmpp_core.evaluation.scores import Scores
from fmpp_core.parsing.labels import Labels
from fmpp_core.parsing.spelling import spelling_key
from fmpp_core.parsing.units import SECONDS
from fmpp_core.storage import StorageFormat
from fmpp_core.task.examples import Task

RECORD_FORMAT = StorageFormat("precedent", version=2)
Keys = NDArray[np.uint64]
_ODD = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True, eq=False)
class TrainingRecord:
    """The `keys` of a model's examples and its stays by bin, and its cross-validated losses.

    `answers` are ascending keys of the held-out examples with their targets, and `losses` their joint
    log-loss, whose mean was `log_loss`. `design` says how the folds were made.

    The log ran on for `lag` after its last example's event. `event_log_loss` is the mean over the examples
    whose next event was seen. Records of version 1 have neither, nor say whether the log `is_censored`.
    """

    examples: int
    keys: Keys
    bin_counts: Ints
    answers: Keys
    losses: Floats
    log_loss: float
    design: str
    lag: float | None = None
    is_censored: bool | None = None
    event_log_loss: float | None = None

    @classmethod
    def of(cls, task: Task, held_out: Scores, design: str) -> "TrainingRecord":
        scored = held_out.take(~np.isnan(held_out.loss[:, -1]))
        losses = joint_losses(scored, len(task.events))
        answers, first = np.unique(_target_keys(task)[:, scored.examples], return_index=True)
        instants, is_followed = task.log.instants, (task.is_complete & ~task.is_end)[scored.examples]
        return cls(
            examples=len(task.events),
            keys=np.unique(_keys(task)),
            bin_counts=task.targets[-1].counts(),
            answers=answers,
            losses=np.tile(losses, 2)[first],
            log_loss=float(scored.means(losses[:, None])[0]),
            design=design,
            lag=float(
                min(task.observed.censoring_time, np.inf if task.observed.is_censored else instants.max())
                - instants[task.events].max()
            ),
            is_censored=task.observed.is_censored,
            event_log_loss=float(scored.means(np.where(is_followed, losses, np.nan)[:, None])[0]),
        )

    def was_censored(self, has_hazards: bool) -> bool:
        """A model with a record of version 1 has hazards only if its log was censored."""
        return has_hazards if self.is_censored is None else self.is_censored

    def was_scored_like(self, task: Task, has_hazards: bool) -> bool:
        """Whether its `losses` can be paired with a model's on `task`.

        Censoring changes the targets, and under it version 1 had other targets and no weights. The examples
        whose targets still agree are chosen by their outcomes, so they would favour one of the models.
        """
        if self.is_censored is None:
            return not (has_hazards or task.observed.is_censored)
        return self.is_censored == task.observed.is_censored

    def cutoff_in(self, task: Task, is_seen: Bools, has_hazards: bool) -> float:
        """When the model's log was cut off, on the clock of a later one, even if dates were shifted."""
        events = task.events[is_seen]
        if self.lag is None and not self.was_censored(has_hazards):
            events = events + ~task.is_last[is_seen]
        return float(task.log.instants[events].max(initial=-np.inf) + (self.lag or 0.0))

    def losses_on(self, task: Task, rows: Ints) -> Floats:
        """The held-out loss that the model had on each of these examples; NaN if its targets differed."""
        wanted = _target_keys(task)[:, rows]
        found = np.append(self.losses, np.nan)[np.searchsorted(self.answers, wanted)]
        by_first, by_second = np.where(np.isin(wanted, self.answers), found, np.nan)
        return np.where(np.isnan(by_first), by_second, by_first)

    def new_examples(self, task: Task) -> Ints:
        """The unseen examples. One that was censored, or ended its sequence, still counts as seen."""
        return np.flatnonzero(~np.isin(_keys(task), self.keys).any(axis=0))


def joint_losses(scores: Scores, examples: int) -> Floats:
    """Joint log-losses, with each unseen value costing at least log(`examples` + 1).

    A model's own cost is log(its examples + 1), so one trained on almost nothing would score well.
    """
    is_unseen = scores.mass_above == 1
    shortfall = np.maximum(np.log(examples + 1) - scores.loss[:, :-1], 0)
    return scores.loss[:, -1] + np.where(is_unseen, shortfall, 0).sum(axis=1)


def _target_keys(task: Task) -> Keys:
    return _mixed(_keys(task), _together(task.targets))


def _keys(task: Task) -> Keys:
    """Two hashes of the event that each example follows. They are stored, so they must never change.

    The first survives a shift of all dates, and renamed values. The second survives the loss of a sequence's
    early events, and in a dated log new ids too.
    """
    log, milliseconds = task.log, 1e3 * SECONDS[task.log.unit]
    ids, values = _hashed(log.ids)[log.sequence], _together(log.markers)
    if log.clock is None:
        stays = _mixed(_mixed(values, ids), _bits(np.nan_to_num(log.duration, nan=-1) * milliseconds))
        # A long sequence has the same stay many times, and the later ones may be new.
        second = _mixed(stays, pd.Series(stays).groupby(stays).cumcount().to_numpy(np.uint64))
    else:
        second = _mixed(values if log.clock.dated else ~ids, _bits(log.instants * milliseconds))
    return np.stack([_mixed(ids, _bits(log.time * milliseconds)), second])[:, task.events]


def _together(markers: Sequence[Labels]) -> Keys:
    """A sum, so that the markers' order does not matter."""
    each = [
        _hashed([f"{marker.name}\0{spelling_key(value)}" for value in (*marker.values, "")])[marker.codes]
        for marker in markers
    ]
    return np.sum(each, axis=0, dtype=np.uint64)


def _hashed(texts: Sequence[str]) -> Keys:
    digests = b"".join(blake2b(text.encode(errors="replace"), digest_size=8).digest() for text in texts)
    return np.frombuffer(digests, dtype="<u8")


def _bits(times: Floats) -> Keys:
    # Adding zero turns −0 into 0.
    return (np.round(times) + 0.0).view(np.uint64)


def _mixed(keys: Keys, more: Keys) -> Keys:
    keys = keys * _ODD
    return (keys ^ (keys >> np.uint64(32))) * _ODD ^ more
