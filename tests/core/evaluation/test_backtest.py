from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fmpp_core import InputError
from fmpp_core.features.table import FeatureTable
from fmpp_core.model.fitted import Hyperparameters
from fmpp_core.task.durations import DurationBins
from fmpp_core.task.examples import Task
from fmpp_core.task.folds import Folds
from fmpp_core.training.fitting import fit_model
from tests.hospital import visit_log, visits
from tests.logs import log_of, noise, noise_log

CUTOFF = pd.Timestamp("2024-03-28 12:20", tz="UTC")


def fold_model(frame, family, **roles):
    log, cutoff = visit_log(frame, categorical=["group"], **roles), CUTOFF.timestamp() / 3600
    task = Task(log, DurationBins((2.0, 24.0), "hours"), 5.0, cutoff=np.inf)
    folds = Folds(1, np.where(log.instants <= cutoff + 1e-6, -1, 0), (cutoff,))
    table = FeatureTable.build(task, family, [1.0])
    return fit_model(folds.known(task, 0), table, folds.train(0), Hyperparameters(0.5, 0.5, 1.0), "lr")


def with_another_future(frame, has_ends):
    """Every later cell differs, and each sequence still going on at the cut-off ends in a new ward."""
    frame, later = frame.copy(), frame["time"] > CUTOFF
    going = frame[later | (has_ends & (frame["end"] > CUTOFF) & ~frame["id"].duplicated(keep="last"))]
    frame.loc[frame["end"] > CUTOFF, "end"] += pd.Timedelta(hours=40)
    frame.loc[later, "time"] += pd.Timedelta(hours=7)
    frame.loc[later, ["ward", "team", "note", "pulse", "group"]] = ["b", "z", "new words", 0.0, "q"]
    last = CUTOFF + pd.Timedelta(days=60)
    return pd.concat([frame, going.drop_duplicates("id").assign(time=last, end=last, ward="d", group="q")])


@pytest.mark.parametrize("family", ["hp", "rich"])
@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("end", [None, "end"])
def test_nothing_after_the_cutoff_changes_a_folds_model(family, closed, end):
    frame = visits(80)
    # A ward that ends sequences after the cut-off, and that too few have reached by then to tell.
    frame.loc[frame.index[(frame["time"] > CUTOFF) & (frame.index % 5 == 4)], "ward"] = "out"
    one, other = (
        fold_model(each, family, closed=closed, end=end)
        for each in (frame, with_another_future(frame, end is not None))
    )
    assert one.coef.any()
    pd.testing.assert_frame_equal(one.theta(), other.theta(), atol=1e-9)
    np.testing.assert_allclose(one.intercept, other.intercept, atol=1e-9)
    np.testing.assert_allclose(one.stays.points, other.stays.points)
    assert one.absorbing_states == other.absorbing_states == ()


def test_folds_by_time_train_on_the_past_and_score_what_follows():
    folds = Folds.by_time(log_of([(time % 2, time, "a") for time in range(9)]), 2)
    times = np.array([0, 2, 4, 6, 8, 1, 3, 5, 7])
    assert folds.cutoffs == (2, 5)
    assert [sorted(times[folds.train(fold)]) for fold in range(3)] == [list(range(n)) for n in (3, 6, 9)]
    assert [sorted(times[folds.test(fold)]) for fold in range(2)] == [[3, 4, 5], [6, 7, 8]]


def test_a_stay_that_spans_the_cutoff_is_censored_and_its_successor_unknown():
    task = Task.define(log_of([(1, 0, "a"), (1, 1, "b"), (1, 9, "a")], observed_until=9), [2, 6])
    known = replace(task, cutoff=4.0)
    assert known.observed.stays.is_censored.tolist() == [False, True, False]
    assert known.targets[0].as_text().tolist() == ["b", "", ""]
    assert known.observed.stays.hazard_targets(np.array([2.0, 6.0])).tolist() == [[1, -1], [0, -1], [-1, -1]]


def test_a_log_that_is_not_censored_is_cut_as_if_it_had_been_exported_at_the_cutoff():
    task = Task.define(log_of([(1, 0, "a"), (1, 1, "b"), (1, 9, "a")]), [2, 6])
    known = replace(task, cutoff=4.0)
    assert known.targets[0].as_text().tolist() == ["b", "", ""]
    assert known.observed.stays.hazard_targets(np.array([2.0, 6.0])).tolist() == [[1, -1], [-1, -1], [-1, -1]]


def test_a_backtest_needs_a_shared_clock_with_enough_times():
    with pytest.raises(InputError, match="Name a `time` column"):
        Folds.by_time(noise_log(noise(10)), 2)
    with pytest.raises(InputError, match="too few different times"):
        Folds.by_time(log_of([(n // 2, n % 2, "a") for n in range(20)]), 3)
