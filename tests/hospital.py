"""A simulated hospital with known parameters: a semi-Markov process over two wards and home."""

import numpy as np
import pandas as pd

from fmpp_core import EventLog, FactorialPointProcess

WARDS = ("icu", "general", "home")
EDGES = [2.0, 6.0]
# A stay is uniform within its bin.
LIMITS = np.array([0.0, *EDGES, 12.0])
BIN_PROBABILITIES = {"icu": np.array([0.5, 0.3, 0.2]), "general": np.array([0.15, 0.35, 0.5])}
# By ward and then bin: where a patient goes depends on how long the stay was.
MOVES = {
    "icu": np.array([[0.1, 0.8, 0.1], [0.2, 0.6, 0.2], [0.7, 0.1, 0.2]]),
    "general": np.array([[0.8, 0.1, 0.1], [0.2, 0.3, 0.5], [0.05, 0.15, 0.8]]),
}


def _pick(probabilities, random):
    return int(np.searchsorted(np.cumsum(probabilities), random.random()))


def stay(ward, random, longer_than=0.0):
    """A stay's length, and the next ward."""
    while True:
        place = _pick(BIN_PROBABILITIES[ward], random)
        if (length := random.uniform(*LIMITS[place : place + 2])) > longer_than:
            return length, WARDS[_pick(MOVES[ward][place], random)]


def patients(n, seed=0, arrivals=12.0, until=np.inf):
    """The events up to `until` of `n` patients, who arrive evenly over the first `arrivals` days."""
    random, rows = np.random.default_rng(seed), []
    for patient in range(n):
        time, ward = random.uniform(0, arrivals), WARDS[random.integers(2)]
        rows.append((patient, time, ward))
        while ward != "home":
            length, ward = stay(ward, random)
            time += length
            rows.append((patient, time, ward))
    frame = pd.DataFrame(rows, columns=["id", "time", "ward"])
    return frame[frame["time"] <= until]


def ward_log(frame, **roles):
    return EventLog.from_frame(frame, id="id", time="time", **{"markers": ["ward"], **roles})


def fitted(log, family="rich", lam=8.0, bins=EDGES, **more):
    return FactorialPointProcess(family, bins=bins, lam=lam, alpha=0.5, width=1.0, n_jobs=1, **more).fit(log)


def just_admitted(**roles):
    """One patient in each ward at time 0, whose id is the ward."""
    return ward_log(pd.DataFrame({"id": WARDS[:2], "time": 0.0, "ward": WARDS[:2]}), **roles)


def probabilities_of(table, id, marker, values):
    """From a table of forecasts, the probabilities of `values`."""
    own = table[(table["id"] == id) & (table["marker"] == marker)]
    return own.set_index("value")["probability"].reindex(list(values), fill_value=0.0).to_numpy()


def visits(n=60, seed=0):
    """Simulated dated events with ties, gaps, overlaps, empty cells, covariates and a late profile value."""
    random, size = np.random.default_rng(seed), 5 * n
    hours = random.integers(0, 200, (n, 1)) + np.cumsum(random.choice([0, 1, 5, 30, 70], (n, 5)), axis=1)
    time = pd.Timestamp("2024-03-22") + pd.to_timedelta(hours.ravel(), unit="h") + pd.Timedelta("20min")
    wards = random.choice(["a", "b", "c"], size)
    return pd.DataFrame(
        {
            "id": np.repeat(np.arange(n), 5),
            "time": time.tz_localize("UTC"),
            "end": (time + pd.to_timedelta(random.choice([0, 1, 4, 30, 90], size), unit="h")).tz_localize(
                "UTC"
            ),
            "ward": wards,
            "team": np.where(random.random(size) < 0.1, "", random.choice(["x", "y"], size)),
            "note": random.choice(["calm", "high fever", "fever gone"], size),
            "pulse": random.normal(70, 10, size),
            "group": np.where(random.random(size) < 0.6, "", random.choice(["p", "q"], size)),
        }
    )


def visit_log(frame, **roles):
    covariates = {"text": ["note"], "numeric": ["pulse"]}
    return ward_log(frame, markers=["ward", "team"], covariates=covariates, unit="hours", **roles)
