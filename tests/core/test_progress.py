import logging
import threading
from contextvars import copy_context
from unittest.mock import patch

import pytest

from fmpp_core import FactorialPointProcess, progress
from fmpp_core.progress import counted, logged, stage
from tests.logs import noise, noise_log


class Clock:
    now = 1000.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock(caplog):
    caplog.set_level(logging.INFO, "fmpp_core")
    return Clock()


def pass_time(clock, seconds, steps):
    """Equal steps, which each take so long."""
    for _ in counted(range(steps), [1] * steps):
        clock.now += seconds


def at_advances(caplog):
    """Without the records of the watching thread, which may see the clock move just before a step ends."""
    return [each.getMessage() for each in caplog.records if each.threadName != "fmpp-progress"]


def test_long_work_logs_its_share_done_and_the_time_left(clock, caplog):
    with logged("Fitting", clock):
        pass_time(clock, 40, 4)
    assert at_advances(caplog) == [
        "Fitting: 25% done after 40 s, about 2 min left",
        "Fitting: 50% done after 80 s, about 80 s left",
        "Fitting: 75% done after 2 min, about 40 s left",
    ]


def test_short_work_logs_nothing(clock, caplog):
    with logged("Fitting", clock):
        pass_time(clock, 1, 14)
    assert caplog.messages == []


def test_records_are_at_least_the_interval_apart(clock, caplog):
    with logged("Fitting", clock):
        pass_time(clock, 1, 50)
    assert [each.split()[4] for each in caplog.messages] == ["15", "30", "45"]


def test_a_stage_in_another_thread_counts_for_its_share(clock, caplog):
    with logged("Fitting", clock), stage(0.5):
        thread = threading.Thread(target=copy_context().run, args=(stage(0.4)(pass_time), clock, 20, 2))
        thread.start()
        thread.join()
    assert [each.split()[1] for each in at_advances(caplog)] == ["10%", "20%"]


def test_a_step_that_goes_on_is_reported_without_an_estimate(clock, caplog):
    seen = threading.Event()
    with patch.object(progress.LOGGER, "info", side_effect=lambda *_: seen.set()) as info:
        with logged("Fitting", clock):
            clock.now += 20
            assert seen.wait(60)
        template, *values = info.call_args.args
    assert template % tuple(values) == "Fitting: 0% done after 20 s"


def test_an_error_passes_through_and_leaves_no_thread(clock):
    with pytest.raises(KeyError), logged("Fitting", clock), stage(0.5):
        raise KeyError
    assert "fmpp-progress" not in [each.name for each in threading.enumerate()]


@pytest.mark.parametrize(("family", "at_least"), [("rich", 8), ("hp", 2)])
def test_a_fit_reports_a_growing_share(clock, caplog, family, at_least):
    with patch.object(progress, "INTERVAL", 0):
        FactorialPointProcess(family, n_jobs=1).fit(noise_log(noise(60)))
    shares = [int(each.split()[1].rstrip("%")) for each in at_advances(caplog)]
    assert shares == sorted(shares)
    assert len(set(shares)) >= at_least
    assert 50 < shares[-1] < 100
