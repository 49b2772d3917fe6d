"""Why a sequence is slow or at risk, in plain words: the contributions of related features, added up."""

import numpy as np
import pandas as pd

from fmpp_core.arrays import Floats, Ints
from fmpp_core.prediction.attribution import MIDPOINT, Attribution, attribute_outcome, attribute_time
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.feature_groups import FeatureGroups
from fmpp_core.prediction.suffix_tables import suffix_blocks, suffix_of
from fmpp_core.task.suffixes import TIME_TO_END, TIME_TO_NEXT

# A smaller share of the largest contribution is not worth a sentence.
_NEGLIGIBLE = 0.01


def reasons(context: ForecastContext, top: int) -> pd.DataFrame:
    """The columns `id, target, reason, contribution`: each sequence's `top` influences, largest first.

    The targets are the expected time, in the caller's unit, and each outcome's probability.
    """
    suffix, groups, tables = suffix_of(context.model), FeatureGroups.of(context), []
    for rows, part in suffix_blocks(context):
        time = attribute_time(part, suffix.end, MIDPOINT)
        targets = [(TIME_TO_NEXT if suffix.end is None else TIME_TO_END, time, context.to_unit)]
        targets += [
            (each.outcome.name, attribute_outcome(part, each, MIDPOINT), 1.0) for each in suffix.outcomes
        ]
        for target, found, factor in targets:
            sums = groups.contributions(found, rows)
            order = np.argsort(-np.abs(sums), axis=1, kind="stable")[:, :top]
            sums = np.take_along_axis(sums, order, axis=1)
            owners, ranks = np.nonzero(np.abs(sums) > _NEGLIGIBLE * np.abs(sums[:, :1]))
            table = {
                "id": rows[owners],
                "target": target,
                "reason": groups.in_words(rows[owners], order[owners, ranks]),
                "contribution": sums[owners, ranks] * factor,
            }
            tables.append(pd.DataFrame(table))
    joined = pd.concat(tables).sort_values("id", kind="stable", ignore_index=True)
    return joined.assign(id=np.array(context.log.ids, dtype=object)[joined["id"]])


def main_reasons(groups: FeatureGroups, found: Attribution, rows: Ints, signs: Floats) -> list[str]:
    """What moves each forecast furthest in the direction of its sign. Empty where nothing does."""
    sums = groups.contributions(found, rows) * signs[:, None]
    words = groups.in_words(rows, sums.argmax(axis=1))
    counts = sums.max(axis=1) > 1e-6 * np.abs(found.usual) + 1e-12
    return [each if is_real else "" for each, is_real in zip(words, counts, strict=True)]
