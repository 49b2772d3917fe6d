"""Pages on simulated logs, with what went into them."""

import base64
import json
import re
import zlib
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from lxml import html

from fmpp_core import EventLog, FactorialPointProcess
from fmpp_core.estimator import model_of
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.worklist import build_worklist
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.forecast_page import render_forecasts
from tests.live_logs import dated, exported, ticket_log, tickets
from tests.logs import CAREERS

MARKUP = "</script><img src=x onerror=window.ran=1><b>&amp;\"'<!--"
STEP, TEAM, OUTCOME, WORK = (f"{name} {MARKUP}" for name in ("step", "team", "waits", "Work"))
FORMULAS = ["=1+1", "+1", "-1+2", "@SUM(A1)", "＝1", 'a,"b";=1', "__proto__", MARKUP, "x" * 300]
DEADLINE = 15


@dataclass
class Inputs:
    model: FactorialPointProcess
    log: EventLog
    name: str = "Simulated tickets"
    deadline: float | None = DEADLINE
    at: object = None

    @cached_property
    def context(self):
        return ForecastContext.of(model_of(self.model), self.log, self.at).running()

    @cached_property
    def worklist(self):
        return build_worklist(self.context, self.deadline)

    def render(self, held_out=None, track_record=""):
        events = {"path": "events.csv", "id": "id", "markers": ["step"], "time": "time"}
        forecast = {"deadline": self.deadline, "at": self.at}
        project = Project.model_validate({"name": self.name, "events": events, "forecast": forecast})
        return render_forecasts(project, self.log, self.context, self.worklist, held_out or {}, track_record)

    @cached_property
    def page(self):
        return self.render()

    @cached_property
    def data(self):
        return json.loads(zlib.decompress(base64.b64decode(re.search('id="data">([^<]*)', self.page)[1])))

    def text(self, id):
        return " ".join(html.fromstring(self.page).get_element_by_id(id).text_content().split())


def fitted(log, **options):
    return FactorialPointProcess(n_jobs=1, **options).fit(log)


@cache
def ticket_frame():
    return dated(exported(tickets(n=700, days=120), 120))


@cache
def plain():
    log = ticket_log(ticket_frame(), ends=["Closed", "Cancelled"], timezone="Asia/Tokyo")
    return Inputs(fitted(log, outcomes={"waits": {"values": ["Wait"]}}), log)


@cache
def awkward():
    """Markup and formulas in every name, long labels, and hundreds of values."""
    frame, random = ticket_frame(), np.random.default_rng(0)
    running = plain().worklist.table["id"].astype(int)
    steps = frame["step"].replace({"Work": WORK, "Wait": "=Wait" + "W" * 200, "Open": "Open " * 40 + "now"})
    rare = (random.random(len(frame)) < 0.2) & (steps == WORK)
    columns = {
        "id": frame["id"].astype(object).replace(dict(zip(running, FORMULAS, strict=False))).astype(str),
        "time": frame["time"],
        STEP: steps.where(~rare, [f"Task {each}" for each in random.integers(900, size=len(frame))]),
        TEAM: random.choice([MARKUP, "@team", "担当" * 30, None], len(frame)),
    }
    log = ticket_log(pd.DataFrame(columns), markers=[STEP, TEAM], ends=["Closed", "Cancelled"])
    return Inputs(fitted(log, lam=5.0, outcomes={OUTCOME: {"values": [WORK]}}), log, name=MARKUP)


@cache
def undated():
    """Times are numbers, and a ticket may end without an event."""
    log = ticket_log(exported(tickets(n=300, days=120), 120), ends_after=30)
    return Inputs(fitted(log), log)


@cache
def released():
    """A model that 42635dd saved, on a log without dates or ends."""
    folder = Path(__file__).parents[2] / "core" / "format_1"
    frame = pd.read_csv(folder / "simulated_events.csv")
    log = EventLog.from_frame(frame, **CAREERS, text=["note"], numeric=["age"])
    return Inputs(FactorialPointProcess.load(folder / "rich"), log)


@cache
def careers():
    return Inputs(fitted(released().log), released().log, deadline=None)


@cache
def all_finished():
    log = plain().log
    return Inputs(plain().model, log.take(np.flatnonzero(~np.isin(log.ids, plain().context.log.ids))))
