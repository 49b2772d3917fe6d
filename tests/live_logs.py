"""Simulated tickets with known ends, as an export on some day would show them. Times are in days."""

import numpy as np
import pandas as pd

from fmpp_core import EventLog

ROLES = {"id": "id", "markers": ["step"], "time": "time"}
# Each step's mean stay, and what follows it. None is the end.
TICKETS = {
    "Open": (2, {"Work": 0.9, "Cancelled": 0.1}),
    "Work": (5, {"Wait": 0.3, "Closed": 0.7}),
    "Wait": (8, {"Work": 1.0}),
    "Closed": (5, {None: 0.97, "Work": 0.03}),
    "Cancelled": (1, {None: 1.0}),
}
QUIET = TICKETS | {"Wait": (8, {"Work": 0.4, None: 0.6})}


def tickets(steps=TICKETS, n=1500, days=500, seed=0, later=None):
    """Whole tickets, which arrive evenly over `days`. `later` is a day, and the steps from then on."""
    random, rows = np.random.default_rng(seed), []
    for id, time in enumerate(np.sort(random.uniform(0, days, n))):
        step = "Open"
        while step is not None:
            rows.append((id, time, step))
            mean, following = (later[1] if later and time >= later[0] else steps)[step]
            time += mean(random) if callable(mean) else random.exponential(mean)
            step = list(following)[random.choice(len(following), p=list(following.values()))]
    return pd.DataFrame(rows, columns=["id", "time", "step"])


def exported(frame, until, since=-np.inf):
    """The rows up to `until`, of the tickets that were not over before `since`."""
    present = frame.groupby("id")["time"].transform("max") >= since
    return frame[present & (frame["time"] <= until)].reset_index(drop=True)


def dated(frame):
    return frame.assign(time=(pd.Timestamp("2023-01-01") + pd.to_timedelta(frame["time"], "D")).dt.round("s"))


def ticket_log(frame, **keys):
    return EventLog.from_frame(frame, **ROLES | keys)
