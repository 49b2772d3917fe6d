import subprocess
import sys

import dagster as dg
import pytest

from fmpp_core.errors import InputError
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.orchestration import dagster_internals
from fmpp_pipeline.orchestration.instance import open_instance

# As `dagster dev` opens it, with nothing of fmpp imported.
COUNT_RUNS = "import dagster, sys; print(dagster.DagsterInstance.from_config(sys.argv[1]).get_runs_count())"


@dg.asset
def one():
    return 1


def record_a_run(home):
    with open_instance(home) as instance:
        dg.materialize([one], instance=instance, resources={"io_manager": dg.InMemoryIOManager()})
        assert instance.get_latest_materialization_event(one.key)
        assert instance.all_instigator_state() == []
        return instance.get_runs_count()


@pytest.mark.parametrize("name", ["a%20b", "what?", "no #1"])
def test_dagster_writes_only_inside_a_home_whose_path_looks_like_a_url(tmp_path, name):
    home = Home.open(tmp_path / name / "home")
    assert record_a_run(home) == 1
    assert (home.dagster / "history/runs.db").is_file()
    assert (home.dagster / "schedules/schedules.db").is_file()
    assert [*tmp_path.iterdir(), *home.root.parent.iterdir()] == [home.root.parent, home.root]


def test_a_home_that_is_moved_to_such_a_path_keeps_its_runs_and_settings_in_every_process(tmp_path):
    home = Home.open(tmp_path / "plain")
    record_a_run(home)
    before = (home.dagster / "dagster.yaml").read_text()
    assert "instance_class" not in before
    home = Home.open(home.root.rename(tmp_path / "é ?a=1#%20%"))
    assert [record_a_run(home), record_a_run(home)] == [2, 3]
    after = (home.dagster / "dagster.yaml").read_text()
    assert (after.startswith(before), after.count("instance_class")) == (True, 1)
    assert subprocess.check_output([sys.executable, "-c", COUNT_RUNS, home.dagster], text=True) == "3\n"
    assert list(tmp_path.iterdir()) == [home.root]


def test_settings_in_braces_are_kept_and_another_instance_class_is_refused(tmp_path):
    home = Home.open(tmp_path / "what?")
    home.dagster.mkdir()
    (settings := home.dagster / "dagster.yaml").write_text('{"telemetry": {"enabled": false}}')
    with open_instance(home) as instance:
        assert not instance.telemetry_enabled
    settings.write_text("instance_class: {module: dagster, class: DagsterInstance}")
    with pytest.raises(InputError, match="Remove that key, or move the home"):
        open_instance(home)


def test_a_dagster_without_a_private_name_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(dagster_internals, "_URL_FUNCTION", "renamed")
    with pytest.raises(InputError, match=r"Dagster \S+ has no \S+renamed, which fmpp needs for a home"):
        dagster_internals.escape_sqlite_paths()
    monkeypatch.setitem(dagster_internals._NO_OP_LOGS, "module", "dagster.moved")
    with pytest.raises(InputError, match=r"has no dagster\.moved\.NoOp"):
        open_instance(Home.open(tmp_path))
