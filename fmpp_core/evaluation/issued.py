"""A forecast as it was issued, with all that is needed to score it against a later export."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats, Ints
from fmpp_core.evaluation.suffix_scores import QUANTILES
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.suffix import SuffixDistribution
from fmpp_core.prediction.suffix_tables import suffix_blocks
from fmpp_core.prediction.worklist import Worklist
from fmpp_core.task.outcomes import Outcome

# After the `QUANTILES` come equally likely times, which show what error the model expects of itself.
_LEVELS = np.append(QUANTILES, (np.arange(20) + 0.5) / 20)


@dataclass(frozen=True, eq=False)
class IssuedForecast:
    """Arrays have an entry for each row of the `worklist`. Times are in `unit`.

    Each sequence had `n_events`, of which the last was at `instants`, `elapsed` before the forecast; that is
    NaN for one made just after it. `times` has quantiles of "next" and "end", from that event on. Unlike the
    worklist's, they are not given that another event comes, since a later export cannot tell who never will.
    `left` runs from that event to the deadline.
    """

    worklist: pd.DataFrame
    unit: str
    n_events: Ints
    instants: Floats
    elapsed: Floats
    times: dict[str, Floats]
    left: Floats | None
    outcomes: tuple[Outcome, ...]

    @classmethod
    def of(cls, context: ForecastContext, worklist: Worklist, deadline: float | None) -> "IssuedForecast":
        log, rows, suffix = context.log, worklist.rows, context.model.suffix
        last, times = log.last_events[rows], dict[str, Floats]()
        if suffix is not None:
            blocks = [_quantiles(part) for _, part in suffix_blocks(context)]
            times = {until: np.vstack([each[until] for each in blocks])[rows] for until in blocks[0]}
        left = None
        if deadline is not None and "deadline_risk" in worklist.table:
            left = deadline / context.to_unit - log.time[last]
        links = suffix.outcomes if suffix else ()
        return cls(
            worklist.table,
            log.unit,
            np.diff(log.offsets)[rows],
            log.instants[last],
            context.elapsed[rows],
            times,
            left,
            tuple(each.outcome for each in links if f"risk_{each.outcome.name}" in worklist.table),
        )


def _quantiles(part: SuffixDistribution) -> dict[str, Floats]:
    size = part.lattice[0]
    # An irrational step spreads the chance of no further event evenly over the lattice.
    is_quiet = np.arange(size) * 3**0.5 % 1 < part.next.no_event[:, None]
    is_ending = part.is_ending[:, None]
    points = {"next": np.where(is_quiet | is_ending, np.inf, part.waits)}
    if part.next.suffix.end is not None:
        points["end"] = np.where(is_quiet & ~is_ending, part.quiet_ends, part.ends)
    return {until: np.sort(own, axis=1)[:, (_LEVELS * size).astype(int)] for until, own in points.items()}
