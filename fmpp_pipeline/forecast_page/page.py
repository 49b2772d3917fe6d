"""The page as one HTML file that needs no network."""

import base64
import hashlib
import json
import zlib
from collections.abc import Mapping
from datetime import time
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from fmpp_core.events.directly_follows import DirectlyFollows
from fmpp_core.events.log import EventLog
from fmpp_core.events.truncation import as_of
from fmpp_core.parsing.units import SECONDS, in_words
from fmpp_core.prediction.context import ForecastContext, with_known_markers
from fmpp_core.prediction.worklist import Worklist
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.forecast_page import cases, outlook, process_map
from fmpp_pipeline.forecast_page.headline import about, deadline_groups, tiles_of
from fmpp_pipeline.forecast_page.libraries import browser_libraries
from fmpp_pipeline.forecast_page.periods import has_times_of_day, moment_of, periods_until, wall_seconds
from fmpp_pipeline.forecast_page.trust import trust_sentences

# They share one scope, in this order.
_SCRIPTS = ("format.js", "download.js", "charts.js", "case.js", "worklist.js", "main.js")


def render_forecasts(
    project: Project,
    log: EventLog,
    context: ForecastContext,
    worklist: Worklist,
    held_out: Mapping[str, float],
    track_record: str = "",
) -> str:
    """`context` has the running sequences of `log`. `held_out` has the model's scores, by MLflow's names."""
    model, table = context.model, worklist.table
    markers = [each.name for each in model.classes[:-1]]
    outcomes = [link.outcome for link in model.suffix.outcomes] if model.suffix else []
    past, elapsed = as_of(with_known_markers(model, log), project.forecast.at)
    running = pd.Index(past.ids).isin(context.log.ids)
    graph = DirectlyFollows.of(past, running, process_map.MAX_NODES)
    moment = moment_of(ForecastContext(model, past, elapsed, log.unit))
    parts: dict[str, Any] = {
        "name": project.name,
        "when": _when(past, elapsed, moment),
        "version": table["model_version"].iloc[0] if "model_version" in table and len(table) else "",
        "trust": trust_sentences(
            held_out, model.bins.unit, markers, [each.name for each in outcomes], table.columns
        ),
        "track_record": track_record,
        "is_closed": log.closed,
        "markers": markers,
        "worklist": worklist,
        "count": len(table),
        "map": process_map.lay_out(graph, log.unit),
        "style": _own_file("style.css"),
    }
    if len(table):
        periods = periods_until(outlook.horizon_of(past, worklist), log.unit, moment)
        deadline = project.forecast.deadline if "deadline_risk" in table else None
        groups = deadline_groups(table.iloc[: cases.MAX_ROWS], deadline)
        details = cases.details_of(context, worklist, deadline, groups)
        has_end = "until_end" in table
        completions = outlook.expected_completions(context, worklist.rows, periods) if has_end else None
        occupancy = outlook.expected_occupancy(context, worklist.rows, periods, project.evaluation.seed)
        data = {
            "markers": markers,
            "outcomes": [each.name for each in outcomes if f"risk_{each.name}" in table],
            "secondsPerUnit": SECONDS[log.unit],
            "now": None if moment is None else wall_seconds(pd.DatetimeIndex([moment]))[0],
            "isDated": context.is_dated,
            "hasTimesOfDay": has_times_of_day(past),
            "hasMoment": not np.isnan(elapsed).all(),
            "columns": cases.columns_of(table),
            "deadline": deadline,
            "groups": None if groups is None else groups.tolist(),
            "details": details,
            "periods": {
                "count": len(periods.ends),
                "size": periods.size,
                "unit": periods.unit,
                "dates": None if periods.dates is None else wall_seconds(periods.dates).tolist(),
            },
            "completions": None if completions is None else completions.expected.round(3).tolist(),
            "occupancy": occupancy.as_json(),
        }
        libraries, script = browser_libraries(), "\n".join(map(_own_file, _SCRIPTS))
        parts |= {
            "tiles": tiles_of(table, context, deadline, outcomes, periods, completions),
            "idle_limit": context.log.ends_after and in_words(context.log.ends_after, context.log.unit),
            "has_moment": data["hasMoment"],
            "periods": periods,
            "completions": completions,
            "occupancy": occupancy,
            "n_rows": min(len(table), cases.MAX_ROWS),
            "n_details": len(details),
            "data": _packed(data),
            "libraries": libraries,
            "script": script,
            "hash": _hash(script),
        }
    pages = Environment(loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined)
    pages.filters["about"] = about
    return pages.get_template("forecasts.html.jinja").render(parts)


def _when(log: EventLog, elapsed: np.ndarray, moment: pd.Timestamp | None) -> str:
    if moment is not None and log.clock is not None:
        day = f"{moment.day_name()} {moment.day} {moment.month_name()} {moment.year}"
        if not has_times_of_day(log) and moment.time() == time.min:
            return f"As of {day}"
        return f"As of {day}, {moment:%H:%M} {log.clock.timezone}"
    if np.isnan(elapsed).all():
        return "Each case is forecast just after its latest event"
    now = f"{log.instants[log.last_events[0]] + elapsed[0]:.10g}"
    return f"As of time {now}, in {log.unit}" if log.clock else f"As of {now} {log.unit} into each case"


def _own_file(name: str) -> str:
    return files("fmpp_pipeline.forecast_page").joinpath(name).read_text(encoding="utf-8")


def _packed(data: Mapping[str, Any]) -> str:
    """As base64, the user's text cannot be read as markup."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(zlib.compress(text.encode(), 4)).decode()


def _hash(script: str) -> str:
    """The page's policy lets no other inline script run."""
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
