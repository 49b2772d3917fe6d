from datetime import UTC, datetime

import dagster as dg
import pytest

from fmpp_core.errors import InputError
from fmpp_pipeline.config.project import load_project

EVENTS = '[events]\npath = "a.csv"\nid = "id"\nmarkers = ["ward"]\ntime = "time"\n'


def project_with(folder, section, cron):
    (path := folder / "project.toml").write_text(f'name = "a"\n{EVENTS}[{section}]\ncron = "{cron}"\n')
    return load_project(path)


def first_time(cron):
    """By Dagster, from Friday 1 January 2010 at noon."""
    start = datetime(2010, 1, 1, 12, tzinfo=UTC)
    days = dg.TimeWindowPartitionsDefinition(start=start, fmt="%Y-%m-%d %H:%M", cron_schedule=cron)
    return days.get_first_partition_key()


@pytest.mark.parametrize(
    ("cron", "first"),
    [
        ("0 3 29 2 *", "2012-02-29 03:00"),
        ("0 3 29 FEB *", "2012-02-29 03:00"),
        ("0 3 31 4,5 *", "2010-05-31 03:00"),
        ("0 3 L 2 *", "2010-02-28 03:00"),
        ("0 3 ? * wed", "2010-01-06 03:00"),
        ("0 3 * * 7", "2010-01-03 03:00"),
        ("0 3 * * sat-mon", "2010-01-02 03:00"),
        ("0 3 * * mon#2", "2010-01-11 03:00"),
        ("0 3 * * L5", "2010-01-29 03:00"),
        ("5/20  13-17 * nov-feb *", "2010-01-01 13:05"),
        ("@weekly", "2010-01-03 00:00"),
    ],
)
def test_a_cron_that_dagster_runs_is_accepted(tmp_path, cron, first):
    assert first_time(project_with(tmp_path, "retrain", cron).retrain.cron) == first


@pytest.mark.parametrize("section", ["retrain", "forecast"])
@pytest.mark.parametrize(
    ("crons", "cause"),
    [
        (["0 3 31 4 *", "0 3 30 feb *", "0 3 30,31 2 *", "0 3 31 4,6 mon", "0 3 1 * mon#5"], "never comes"),
        (["", "often", "@reboot", "0 3 * *", "0 3 * * * 0", "60 3 * * *", "*/0 * * * *"], "not a schedule"),
        (["0 3 15W * *", "0 3 LW * *", "H 3 * * *", "0 3 * * 8", "0 3 * 13 *"], "not a schedule"),
    ],
)
def test_a_cron_that_dagster_cannot_run_is_refused_by_its_key(tmp_path, section, crons, cause):
    for cron in crons:
        with pytest.raises(InputError, match=f"`{section}.cron`: .* {cause}"):
            project_with(tmp_path, section, cron)
