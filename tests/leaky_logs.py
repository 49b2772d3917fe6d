"""Simulated cases whose columns predict well and honestly, for tests to add leaks to."""

import numpy as np
import pandas as pd


def cases(n, seed=0):
    """`priority` sways the end, `size` the length, and `estimate` the stay. Cases overlap in time."""
    random, rows = np.random.default_rng(seed), []
    for case in range(n):
        urgent, size, day = random.random() < 0.5, random.uniform(0.5, 1.5), random.uniform(0, n / 10)
        steps = ["Open", "Triage"]
        while len(steps) < 3 or random.random() < 0.4:
            steps += ["Work", random.choice(["Review", "Wait"])]
        steps.append(
            random.choice(["Close", "Cancel", "Reject"], p=[0.8, 0.1, 0.1] if urgent else [0.2, 0.5, 0.3])
        )
        for step in steps:
            estimate = size * random.lognormal(0, 0.5)
            rows.append(
                (case, step, day, "ab"[urgent], size, estimate, random.choice(["red", "green", "blue"]))
            )
            day += estimate * random.lognormal(0, 0.5)
    return pd.DataFrame(rows, columns=["case", "activity", "day", "priority", "size", "estimate", "team"])


def per_case(rows, column, how):
    return rows.groupby("case")[column].transform(how)
