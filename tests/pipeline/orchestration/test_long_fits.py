from unittest.mock import patch

from fmpp_core import progress
from fmpp_core.training import memory
from fmpp_pipeline.orchestration.instance import open_instance


def test_a_long_step_shows_its_progress_in_the_terminal_and_in_the_runs_log(small):
    with patch.object(progress, "INTERVAL", 0):
        outcome = small.fmpp("run", "--force")
    # Two folds, and all the data.
    (line, *_) = (each for each in outcome.err.splitlines() if each.startswith("tuning_hp: 33% done after "))
    with open_instance(small.home) as instance:
        logged = [each.user_message for each in instance.all_logs(instance.get_runs(limit=1)[0].run_id)]
    assert line in logged
    assert not progress.LOGGER.handlers


def test_a_run_without_room_stops_before_its_features_and_keeps_the_champion(small):
    with patch.object(memory, "available_memory", return_value=1000):
        outcome = small.fmpp("run", "--force")
    assert outcome.status == 2
    assert "Error: Fitting 'hp' needs at least" in outcome.err
    assert "features_hp" not in outcome.err
    assert small.champion_version() == 1
