"""Simulated support tickets: a semi-Markov process whose moves and stays depend on the ticket's profile."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

EXPORTED_AT = pd.Timestamp("2025-06-30 08:00")
_DAYS_OF_ARRIVALS = 91
_PRIORITIES = {"low": 0.3, "normal": 0.5, "high": 0.2}
_CHANNELS = {"email": 0.45, "web": 0.35, "phone": 0.2}
_TOPICS = {"account": 0.3, "invoice": 0.3, "software": 0.4}
_SPECIALISTS = {"account": "Service desk", "invoice": "Billing", "software": "Technical"}
# A stay has a gamma distribution with this shape. Its mean, in days, is scaled by the priority's factor.
_SHAPE = 5.0
_MEAN_DAYS = {
    "New": 0.5,
    "Triage": 1.0,
    "Investigate": 2.2,
    "Wait for customer": 3.0,
    "Escalate": 4.5,
    "Fix": 2.8,
    "Resolved": 2.0,
}
_SLOWNESS = {"low": 1.35, "normal": 1.0, "high": 0.55}


def simulate_tickets(tickets: int = 1500, seed: int = 0, until: pd.Timestamp = EXPORTED_AT) -> pd.DataFrame:
    """One row per event: `ticket, time, activity, team, priority, channel, topic`.

    The tickets open in the 13 weeks before `EXPORTED_AT`. A later `until` shows how the same tickets went on.
    """
    random, rows = np.random.default_rng(seed), []
    for number, time in enumerate(_arrivals(tickets, random), 1):
        priority, channel, topic = (_draw(each, random) for each in (_PRIORITIES, _CHANNELS, _TOPICS))
        for activity, team, days in _stays(priority, channel, topic, random):
            rows.append((f"T{number:04}", time, activity, team, priority, channel, topic))
            time += pd.Timedelta(minutes=1 + round(days * 1440))
    events = pd.DataFrame(
        rows, columns=["ticket", "time", "activity", "team", "priority", "channel", "topic"]
    )
    return events[events["time"] <= until].reset_index(drop=True)


def _arrivals(count: int, random: np.random.Generator) -> pd.DatetimeIndex:
    """Uniform over the office hours, 8:00 to 18:00 from Monday to Friday."""
    days = pd.bdate_range(EXPORTED_AT - pd.Timedelta(days=_DAYS_OF_ARRIVALS), EXPORTED_AT, inclusive="left")
    minutes = pd.to_timedelta(random.integers(8 * 60, 18 * 60, count), unit="min")
    return (days[random.integers(len(days), size=count)] + minutes).sort_values()


def _stays(
    priority: str, channel: str, topic: str, random: np.random.Generator
) -> Iterator[tuple[str, str, float]]:
    """One ticket's activities, each with its team and its length in days."""
    activity, team, questions = "New", "Service desk", 0
    while activity != "Closed":
        # Customers answer at their own pace, whatever the priority.
        slowness = 1.0 if activity == "Wait for customer" else _SLOWNESS[priority]
        yield activity, team, random.gamma(_SHAPE, _MEAN_DAYS[activity] * slowness / _SHAPE)
        questions += activity == "Wait for customer"
        activity = _draw(_next_weights(activity, priority, channel, topic, questions), random)
        team = {"Investigate": _SPECIALISTS[topic], "Escalate": "Engineering"}.get(activity, team)
    yield activity, team, 0.0


def _next_weights(activity: str, priority: str, channel: str, topic: str, questions: int) -> dict[str, float]:
    """`questions` counts the times that the ticket has waited for its customer."""
    match activity:
        case "New":
            return {"Triage": 1}
        case "Triage":
            return {"Investigate": 1, "Resolved": 0.5 if topic == "account" else 0.05}
        case "Investigate":
            unclear = {"email": 1.3, "web": 0.5, "phone": 0.15}[channel]
            urgent = {"low": 0.05, "normal": 0.15, "high": 0.7}[priority]
            return {
                "Wait for customer": unclear * 0.35**questions,
                "Escalate": urgent * (2.5 if topic == "software" else 0.4),
                "Fix": 1,
            }
        case "Wait for customer":
            return {"Investigate": 0.9, "Closed": 0.1}
        case "Escalate":
            return {"Fix": 1}
        case "Fix":
            return {"Resolved": 1}
        case _:
            return {"Closed": 0.94, "Investigate": 0.06}


def _draw(weights: Mapping[str, float], random: np.random.Generator) -> str:
    cumulative = np.cumsum(list(weights.values()))
    return list(weights)[np.searchsorted(cumulative, random.random() * cumulative[-1])]
