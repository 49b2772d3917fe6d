"""Simulated careers, drawn from a known Θ. The companies are made up."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import softmax

from fmpp_core.task.durations import DurationBins

COMPANIES = (
    "Acorn Bank",
    "Harbour Bank",
    "Birch Labs",
    "Comet Labs",
    "Delta Shops",
    "Elm Shops",
    "Fern Games",
)
POSITIONS = ("intern", "engineer", "senior engineer", "manager", "director")
DEGREES = ("finance", "science", "arts")
BINS = DurationBins((365.0, 730.0, 1095.0), "days")
_LONGEST_DAYS = 2200
_MEMORY_DAYS = 500.0
_MARKERS = {"company": COMPANIES, "position": POSITIONS, "duration": BINS.labels}


@dataclass(frozen=True, eq=False)
class SimulatedCareers:
    """`events` has one row per job: `person, company, position, days, degree`. A last job has no `days`.

    `theta` is the generating Θ, labelled as a fitted `hp` model's is. `accuracy` is what forecasting with
    that Θ scores on these events, per marker: no model can expect to do better.
    """

    events: pd.DataFrame
    theta: pd.DataFrame
    accuracy: dict[str, float]


def simulate_careers(people: int = 1000, seed: int = 0) -> SimulatedCareers:
    """Draw careers of two to eight jobs from a Hawkes model with a degree as the profile."""
    random, theta = np.random.default_rng(seed), _generating_theta()
    n_jobs, degree = random.integers(2, 9, people), random.integers(len(DEGREES), size=people)
    company, position = random.integers(len(COMPANIES), size=people), random.integers(2, size=people)
    history = {name: np.zeros((people, len(values))) for name, values in _MARKERS.items()}
    everyone, edges = np.arange(people), np.array([29, *BINS.edges, _LONGEST_DAYS], dtype=int)
    jobs, hits = [], []
    for job in range(n_jobs.max()):
        history["company"][everyone, company] += 1
        history["position"][everyone, position] += 1
        features = np.hstack([np.eye(len(DEGREES))[degree], *history.values()])
        probabilities = {name: softmax(features @ theta.loc[name].to_numpy().T, axis=1) for name in _MARKERS}
        drawn = {name: random.multinomial(1, each).argmax(axis=1) for name, each in probabilities.items()}
        days = random.integers(edges[drawn["duration"]], edges[drawn["duration"] + 1]) + 1
        moves_on = job + 1 < n_jobs
        hits.append(
            pd.DataFrame({name: probabilities[name].argmax(axis=1) == drawn[name] for name in _MARKERS})[
                moves_on
            ]
        )
        columns = {
            "person": everyone + 1,
            "company": np.array(COMPANIES)[company],
            "position": np.array(POSITIONS)[position],
            "days": pd.Series(days, dtype="Int64").where(moves_on),
            "degree": np.array(DEGREES)[degree],
        }
        jobs.append(pd.DataFrame(columns)[job < n_jobs])
        for sums in history.values():
            sums *= np.exp(-days / _MEMORY_DAYS)[:, None]
        history["duration"][everyone, drawn["duration"]] += 1
        company, position = drawn["company"], drawn["position"]
    events = pd.concat(jobs).sort_values("person", kind="stable").reset_index(drop=True)
    return SimulatedCareers(events, theta, pd.concat(hits).mean().to_dict())


def _generating_theta() -> pd.DataFrame:
    rows = [(name, value) for name, values in _MARKERS.items() for value in values]
    columns = [
        *(f"degree = {each}" for each in DEGREES),
        *(f"recent {name} = {value}" for name, value in rows),
    ]
    theta = pd.DataFrame(0.0, pd.MultiIndex.from_tuples(rows, names=["marker", "value"]), columns)
    short, *_, long = BINS.labels
    for place, company in enumerate(COMPANIES):
        # People stay with their company, or move to the one that poaches from it.
        theta.loc[("company", company), f"recent company = {company}"] = 2.0
        theta.loc[("company", COMPANIES[(place + 1) % len(COMPANIES)]), f"recent company = {company}"] = 1.2
    for place, position in enumerate(POSITIONS):
        theta.loc[("position", position), f"recent position = {position}"] = 1.2
        theta.loc[
            ("position", POSITIONS[min(place + 1, len(POSITIONS) - 1)]), f"recent position = {position}"
        ] = 2.2
    for degree, company in zip(DEGREES, ("Acorn Bank", "Birch Labs", "Fern Games"), strict=True):
        theta.loc[("company", company), f"degree = {degree}"] = 1.2
    for label in BINS.labels:
        theta.loc[("duration", label), f"recent duration = {label}"] = 1.2
    theta.loc[("duration", short), "recent position = intern"] = 2.2
    theta.loc[("duration", long), "recent position = director"] = 1.5
    return theta
