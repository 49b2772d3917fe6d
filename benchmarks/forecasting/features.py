"""The trees' features: what an analyst would try first, and the current value of every covariate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.forecasting.logs import covariates_of, elapsed, is_dated

# How many of a column's latest values are features. Other covariates give one.
LATEST = {"activity": 5, "resource": 2}


@dataclass(frozen=True, eq=False)
class TreeFeatures:
    """`values` has what training saw in each categorical column. Anything else counts as missing."""

    values: dict[str, pd.Index]

    @classmethod
    def fit(cls, events: pd.DataFrame) -> "TreeFeatures":
        return cls({name: events[name].value_counts().index for name in ("activity", *covariates_of(events))})

    @property
    def categorical(self) -> list[int]:
        """The places of the categorical features, which come first."""
        return list(range(sum(LATEST.get(name, 1) for name in self.values)))

    def transform(self, events: pd.DataFrame) -> np.ndarray:
        """A row for each event, made from that event and the earlier ones of its case."""
        case, time = pd.factorize(events["id"])[0], elapsed(events)
        codes = {name: pd.Series(known.get_indexer(events[name])) for name, known in self.values.items()}
        columns = [
            each.where(each >= 0).groupby(case).shift(lag)
            for name, each in codes.items()
            for lag in range(LATEST.get(name, 1))
        ]
        occurs = codes["activity"].to_numpy()[:, None] == np.arange(len(self.values["activity"]))
        gap = time.groupby(case).diff()
        columns += [pd.DataFrame(occurs).groupby(case).cumsum(), gap, gap.groupby(case).shift(), time]
        if is_dated(events):
            clock = events["time"].dt
            columns += [clock.hour + clock.minute / 60, clock.day_of_week]
        return np.column_stack([each.to_numpy(dtype=np.float32) for each in columns])
