"""The size of `forecasts.html`, and the time to write and to open it, on simulated tickets.

    python -m benchmarks.forecast_page [RUNNING ...]

The page is open once the worklist and all the charts are drawn. With 50,000 running cases, it must open in
3 s and stay under 15 MB. Needs Chromium on the PATH.
"""

import argparse
import shutil
import tempfile
import time
import uuid
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Browser, sync_playwright

from fmpp_core import EventLog, FactorialPointProcess
from fmpp_core.estimator import model_of
from fmpp_core.prediction.context import ForecastContext
from fmpp_core.prediction.worklist import build_worklist
from fmpp_pipeline.config.project import Project
from fmpp_pipeline.forecast_page import render_forecasts

MAX_SECONDS, MAX_MEGABYTES, DEADLINE, OPENINGS = 3, 15, 20, 5
ROLES = {"id": "id", "markers": ["step", "agent"], "time": "time", "ends": ["Closed"]}
STEPS = ["Open", "Triage", "Work", "Wait", "Work", "Review", "Closed"]
FLAGS = ["--disable-background-networking", "--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND"]
# Notes when the frame after the last change has been drawn, without polling.
WATCH = """
new MutationObserver(() => {
  requestAnimationFrame(() => setTimeout(() => (window.opened = performance.now() / 1000)));
}).observe(document, { subtree: true, attributeFilter: ["aria-busy"] });
"""


def tickets(count: int, all_running: bool, seed: int) -> EventLog:
    """Their ids are UUIDs, which take the most room. Half of them skip the wait."""
    random = np.random.default_rng(seed)
    times = random.exponential(3, (count, len(STEPS))).cumsum(axis=1)
    places = np.arange(len(STEPS))
    kept = ~(np.isin(places, [3, 4]) & (random.random((count, 1)) < 0.5))
    times -= random.uniform(times[:, :1], times[:, -1:] if all_running else 300)
    owners, steps = np.nonzero(kept & (times <= 0))
    frame = pd.DataFrame(
        {
            "id": np.array([str(uuid.UUID(bytes=random.bytes(16))) for _ in range(count)])[owners],
            "step": np.array(STEPS)[steps],
            "agent": [f"Agent {each}" for each in random.integers(20, size=len(steps))],
            "time": pd.Timestamp("2025-06-02 08:00") + pd.to_timedelta(times[owners, steps], "D").round("s"),
        }
    )
    return EventLog.from_frame(frame, **ROLES, observed_until="2025-06-02 08:00")


def opening_times(browser: Browser, path: Path) -> tuple[float, float]:
    """By the clock, and in the CPU seconds of the page's main thread, which other programs affect less."""
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    page.add_init_script(WATCH)
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")
    page.goto(path.as_uri())
    opened = page.wait_for_function("() => window.opened", timeout=120_000).json_value()
    metrics = {each["name"]: each["value"] for each in session.send("Performance.getMetrics")["metrics"]}
    page.close()
    return opened, metrics["ThreadTime"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("running", nargs="*", type=int, default=[300, 50_000])
    sizes = parser.parse_args().running
    outcomes = {"waits": {"values": ["Wait"]}}
    model = model_of(FactorialPointProcess(n_jobs=1, outcomes=outcomes).fit(tickets(2000, False, 0)))
    print("running cases, MB, CPU s to write, median s to open, median CPU s to open")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        settings = {"name": "Simulated", "events": {"path": "", **ROLES}, "forecast": {"deadline": DEADLINE}}
        project, path = Project.model_validate(settings), Path(folder) / "forecasts.html"
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        for size in sizes:
            log = tickets(size, True, 1)
            context = ForecastContext.of(model, log).running()
            worklist, start = build_worklist(context, DEADLINE), time.process_time()
            path.write_text(render_forecasts(project, log, context, worklist, {}), encoding="utf-8")
            seconds, megabytes = time.process_time() - start, path.stat().st_size / 1e6
            runs = [opening_times(browser, path) for _ in range(OPENINGS)]
            opened = np.median(runs, axis=0)
            verdict = "ok" if opened[0] <= MAX_SECONDS and megabytes < MAX_MEGABYTES else "OVER THE LIMIT"
            print(
                len(worklist.table),
                *(f"{each:.1f}" for each in (megabytes, seconds, *opened)),
                verdict,
                sep=", ",
            )


if __name__ == "__main__":
    main()
