"""fmpp's forecasts and their scores, through its public interface alone."""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.forecasting import metrics
from benchmarks.forecasting.fitting import fit_once, log_of
from benchmarks.forecasting.live import AT_CUT, LATER, QUESTIONS, LiveLog
from benchmarks.forecasting.logs import true_paths, truths
from benchmarks.forecasting.prefixes import prefix_chunks, sample_rows
from benchmarks.forecasting.published import UNTIMED
from benchmarks.forecasting.units import Result, Unit
from benchmarks.live_logs import END, EVERY_VALUE
from fmpp_core import EventLog, FactorialPointProcess

LOW, MEDIAN, HIGH = 0.1, 0.5, 0.9
# The mixture's median is never above the median given that another event comes.
LEVELS = np.append(np.arange(1, 51) / 100, HIGH)


def score_fold(unit: Unit, train: pd.DataFrame, test: pd.DataFrame, n_paths: int) -> Result:
    model, seconds = fit_once(unit, train, closed=True)
    truth, is_timed = truths(test), unit.log not in UNTIMED
    ask = partial(_next_and_times if is_timed else _next_activity, model)
    forecast = _over_prefixes(ask, test, np.arange(len(test)), closed=True)
    scores = {"seconds": seconds, **metrics.point_scores(forecast, truth)}
    for name in ("next_time", "remaining_time") if is_timed else ():
        ranges = pd.concat([truth[name], forecast[[f"{name}_low", f"{name}_high"]]], axis=1)
        scores[f"{name}_coverage"], scores[f"{name}_ties"] = metrics.coverage(
            *ranges[~truth["is_last"]].to_numpy().T
        )
    rows = sample_rows(test, n_paths, seed=unit.fold or 0)
    paths = _over_prefixes(partial(_paths, model), test, rows, closed=True)["value"]
    similarity = pd.Series(map(metrics.path_similarity, paths, true_paths(test, rows)))
    return scores | {"path": similarity.mean(), "path_variance": similarity.sem() ** 2, "paths": len(rows)}


def score_taxi(unit: Unit, train: pd.DataFrame, test: pd.DataFrame) -> Result:
    model, seconds = fit_once(unit, train)

    def ask(log: EventLog) -> pd.DataFrame:
        means = model.predict_duration(log).set_index("id")["expected"]
        return _next_activity(model, log).assign(next_time=means)

    truth = truths(test).query("not is_last")
    forecast = _over_prefixes(ask, test, truth.index.to_numpy())
    return {"seconds": seconds, **metrics.taxi_scores(forecast, truth)}


def score_live(unit: Unit, live: LiveLog) -> Result:
    setup, cut = live.setup, live.at.isoformat()
    outcomes = {setup.outcome: {"values": [setup.outcome]}}
    model, seconds = fit_once(
        unit, live.past, outcomes, ends=setup.ends, ends_after=setup.ends_after, observed_until=cut
    )

    def ask(question: str, at: str | None, log: EventLog) -> pd.DataFrame:
        if question == "deadline":
            return model.predict_deadline(log, live.deadline, at=at).set_index("id")
        return model.predict_outcomes(log, at=at).set_index("id")

    forecasts = {}
    for question, group in product(QUESTIONS, (AT_CUT, LATER)):
        if len(rows := live.test_moments(question, group)["row"].to_numpy()):
            found = _over_prefixes(
                partial(ask, question, cut if group == AT_CUT else None), live.events, rows
            )
            forecasts[f"{question}, {group}"] = live.record(question, group, found["probability"].to_numpy())
    return {"seconds": seconds, "cut": cut, "deadline": live.deadline, "forecasts": forecasts}


def _over_prefixes(
    ask: Callable[[EventLog], pd.DataFrame], events: pd.DataFrame, rows: np.ndarray, closed: bool = False
) -> pd.DataFrame:
    """A row for each of `rows`, from the tables that `ask` indexes by id. A missing forecast is an error."""
    parts = (
        ask(log_of(chunk, closed=closed)).loc[chunk["id"].unique()] for chunk in prefix_chunks(events, rows)
    )
    return pd.concat(parts, ignore_index=True)


def _next_activity(model: FactorialPointProcess, log: EventLog) -> pd.DataFrame:
    table = model.predict(log, EVERY_VALUE).query("marker == 'activity'").set_index("id")
    best = table["value"][table["rank"] == 1]
    p_end = table["probability"][table["value"] == END].reindex(best.index, fill_value=0.0)
    return pd.DataFrame({"next_activity": best, "p_end": p_end})


def _next_and_times(model: FactorialPointProcess, log: EventLog) -> pd.DataFrame:
    forecast = _next_activity(model, log)
    waits, ends = (
        model.predict_time(log, until, levels)
        .pivot(index="id", columns="quantile", values="remaining")
        .loc[forecast.index]
        for until, levels in (("next", LEVELS.tolist()), ("end", [LOW, MEDIAN, HIGH]))
    )
    return forecast.assign(
        next_time=metrics.mixture_median(forecast["p_end"].to_numpy(), LEVELS, waits.to_numpy()),
        next_time_low=waits[LOW],
        next_time_high=waits[HIGH],
        remaining_time=ends[MEDIAN],
        remaining_time_low=ends[LOW],
        remaining_time_high=ends[HIGH],
    )


def _paths(model: FactorialPointProcess, log: EventLog) -> pd.DataFrame:
    return model.predict_path(log).astype({"value": object}).groupby("id")[["value"]].agg(list)
