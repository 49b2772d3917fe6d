"""One home on PostgreSQL and a tracking server. Each test starts from the champion that it finds."""

import shutil
import sys
from contextlib import closing

import pytest

from fmpp_core.errors import InputError, ServiceError
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.orchestration.instance import open_instance
from fmpp_pipeline.tracking.champion import current_champion
from fmpp_pipeline.tracking.recovery import reconcile_champion
from fmpp_pipeline.tracking.registry import Registry
from tests.pipeline.projects import SmallWorkspace
from tests.pipeline.servers import LOOPBACK, documented
from tests.pipeline.tracking.actions import identity, registry_of
from tests.pipeline.tracking.services import PASSWORD, Gateway, TrackingServer
from tests.processes import free_port


@pytest.fixture(scope="module")
def server(postgres, tmp_path_factory):
    with closing(TrackingServer(tmp_path_factory.mktemp("mlflow"), postgres)) as started:
        started.start()
        yield started


@pytest.fixture(scope="module")
def deployed(postgres, server, tmp_path_factory):
    """A project after one run."""
    workspace = SmallWorkspace.create(tmp_path_factory.mktemp("deployed") / "project")
    workspace.edit("[retrain]", "[retrain]\nkeep = 2")
    settings = documented("mlflow_server =", {5000: server.port}).splitlines()[1]
    (workspace.home.root / "settings.toml").write_text(settings)
    workspace.home.dagster.mkdir()
    (workspace.home.dagster / "dagster.yaml").write_text(documented("postgres_db", {5432: postgres.port}))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FMPP_DB_PASSWORD", PASSWORD)
        # Waiting for a dead server to come back would only slow the tests.
        patch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
        workspace.train()
        yield workspace


@pytest.fixture
def gateway(deployed, server):
    """The home reaches its server through this."""
    settings = deployed.home.root / "settings.toml"
    direct = settings.read_text()
    with closing(Gateway(server.port)) as started:
        settings.write_text(f'mlflow_server = "{started.address}"')
        yield started
        settings.write_text(direct)


def champion(postgres):
    (version,) = postgres.column("mlflow", "SELECT version FROM registered_model_aliases")
    return int(version)


def versions(postgres):
    query = "SELECT version FROM model_versions WHERE current_stage != 'Deleted_Internal' ORDER BY version"
    return postgres.column("mlflow", query)


def succeeds(outcome):
    assert outcome.status == 0, outcome.err
    return outcome.out


def last_error_line(outcome):
    assert outcome.status == 1, outcome.err
    assert "Traceback" not in outcome.err
    assert "s3cret" not in outcome.out + outcome.err
    return outcome.err.splitlines()[-1]


def test_the_documented_server_listens_on_loopback_only(server):
    assert server.hosts() == {LOOPBACK}


def test_a_run_lands_in_postgresql_and_leaves_no_database_in_the_home(deployed, postgres, server):
    assert postgres.column("dagster", "SELECT status FROM runs ORDER BY id")[0] == "SUCCESS"
    assert '["jobs", "champion"]' in postgres.column("dagster", "SELECT asset_key FROM asset_keys")
    query = "SELECT value FROM latest_metrics JOIN runs USING (run_uuid) WHERE name = 'hp_lr' AND key = '%s'"
    assert deployed.results["models"]["hp_lr"]["log_loss"]["joint"] in postgres.column(
        "mlflow", query % "log_loss/joint"
    )
    assert any(server.artifacts.rglob("MLmodel"))
    assert not [*deployed.home.root.rglob("*.db"), *deployed.home.mlflow.glob("*")]


def test_a_lost_server_leaves_the_champion_and_the_next_run_succeeds(deployed, postgres, server, monkeypatch):
    before, forecasts, register = champion(postgres), succeeds(deployed.fmpp("predict")), Registry.register

    def register_and_lose_the_server(*arguments):
        """The worst moment: there is a new version, and nothing is decided about it."""
        version = register(*arguments)
        server.close()
        return version

    try:
        with monkeypatch.context() as patch:
            patch.setattr(Registry, "register", register_and_lose_the_server)
            outcome = deployed.fmpp("run", "--force")
        assert last_error_line(outcome).startswith(f"Error: The MLflow server at {server.address} failed")
        assert postgres.column("dagster", "SELECT status FROM runs ORDER BY id")[-1] == "FAILURE"
        assert "RUNNING" in postgres.column("mlflow", "SELECT status FROM runs")
        backup = deployed.fmpp("predict")
        assert succeeds(backup) == forecasts
        assert f"the home's copy of version {before}" in backup.err
    finally:
        server.start()

    assert champion(postgres) == before < versions(postgres)[-1]
    deployed.train("--force")
    assert champion(postgres) == deployed.results["promotion"]["champion_version"] == versions(postgres)[-1]
    assert "RUNNING" not in postgres.column("mlflow", "SELECT status FROM runs")
    assert "home's copy" not in deployed.fmpp("predict").err


def test_old_versions_are_pruned_and_a_kept_one_can_be_promoted(deployed, postgres, server):
    forecasts, before = succeeds(deployed.fmpp("predict")), champion(postgres)
    if len(versions(postgres)) < 2:
        succeeds(deployed.fmpp("run", "--force"))
        before = champion(postgres)
    deployed.edit('categorical = ["degree"]', "")
    deployed.train()
    latest = deployed.results["promotion"]["challenger_version"]
    assert versions(postgres) == [before, latest]
    assert len(list(server.artifacts.rglob("MLmodel"))) == 2

    succeeds(deployed.fmpp("promote", latest))
    assert succeeds(deployed.fmpp("predict")) != forecasts
    deployed.edit("[profile]\n", '[profile]\ncategorical = ["degree"]')
    succeeds(deployed.fmpp("promote", before))
    assert champion(postgres) == before

    stages = "SELECT DISTINCT lifecycle_stage FROM runs ORDER BY 1"
    assert postgres.column("mlflow", stages) == ["active", "deleted"]
    server.collect_garbage()
    assert postgres.column("mlflow", stages) == ["active"]
    assert succeeds(deployed.fmpp("predict")) == forecasts


def test_a_champion_whose_artifacts_are_gone_from_the_server_is_restored(deployed, server):
    forecasts = succeeds(deployed.fmpp("predict"))
    for package in list(server.artifacts.rglob("MLmodel")):
        shutil.rmtree(package.parent)
    assert succeeds(deployed.fmpp("predict")) == forecasts
    with pytest.warns(UserWarning, match="It was restored"):
        deployed.materialise("raw_events")
    outcome = deployed.fmpp("predict")
    assert (succeeds(outcome), outcome.err) == (forecasts, "")


@pytest.mark.parametrize("status", [503, 404])
@pytest.mark.parametrize("failing", ["precedent", "precedent/arrays", "mlflow-artifacts"])
def test_a_gateway_s_fault_is_not_taken_for_a_missing_record(deployed, gateway, status, failing):
    registry = registry_of(deployed)
    version = registry.champion()
    assert registry.training_record(version)
    gateway.failing, gateway.status = failing, status
    with pytest.raises(ServiceError, match="failed to give"):
        registry.training_record(version)


def test_a_passing_fault_stops_the_run_and_promotes_nothing(deployed, postgres, gateway):
    before, gateway.failing = versions(postgres), "precedent"
    assert "failed to give" in last_error_line(deployed.fmpp("run", "--force"))
    assert versions(postgres) == before


def test_a_forecast_asks_the_server_once_with_the_login(deployed, postgres, gateway, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_TOKEN", "t0ken")
    assert current_champion(deployed.home, deployed.project).version == champion(postgres)
    assert gateway.logins == ["Bearer t0ken"]


def test_a_copy_that_is_the_champion_recovers_after_its_run_is_purged(deployed, postgres, server):
    forecasts, client = succeeds(deployed.fmpp("predict")), deployed.mlflow
    copy = client.copy_model_version(f"models:/jobs/{champion(postgres)}", "jobs")
    client.delete_model_version("jobs", str(champion(postgres)))
    client.set_registered_model_alias("jobs", "champion", copy.version)
    client.delete_run(copy.run_id)
    server.collect_garbage()
    assert not list(server.artifacts.glob(f"*/{copy.run_id}/**/MLmodel"))
    with pytest.warns(UserWarning, match=f"Version {copy.version} .* It was restored"):
        deployed.materialise("raw_events")
    assert registry_of(deployed).loads(registry_of(deployed).champion())
    assert succeeds(deployed.fmpp("predict")) == forecasts


def test_a_home_that_leaves_its_server_takes_the_champion_along(deployed, tmp_path):
    before, moved = current_champion(deployed.home, deployed.project), deployed.copy(tmp_path / "copy")
    (moved.home.root / "settings.toml").unlink()
    with pytest.warns(UserWarning, match="restored from the home's copy as version 1"):
        reconcile_champion(registry := registry_of(moved))
    assert identity(registry.load(registry.champion())) == identity(before.estimator)
    assert current_champion(moved.home, moved.project).metrics == before.metrics


def test_a_stopped_postgresql_is_reported_without_its_password(deployed, postgres, caplog):
    forecasts = succeeds(deployed.fmpp("predict"))
    postgres.stop()
    try:
        outcome, backup = deployed.fmpp("run"), deployed.fmpp("predict")
    finally:
        postgres.start()
    assert last_error_line(outcome).startswith("Error: Dagster's database failed")
    assert str(postgres.port) in last_error_line(outcome)
    assert succeeds(backup) == forecasts
    assert "s3cret" not in backup.err
    assert "Retrying failed database" not in outcome.err + caplog.text


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("FMPP_DB_PASSWORD", "FMPP_UNSET", "unset variable, at postgres_db.password"),
        ("{env: FMPP_DB_PASSWORD}", "[s3cret]", "at storage.postgres.postgres_db.password"),
        ("postgresql+psycopg2", "postgresql+psycopg", "Give the scheme"),
    ],
)
def test_a_mistake_in_dagsters_settings_is_located(old, new, words, tmp_path, monkeypatch):
    monkeypatch.setenv("FMPP_DB_PASSWORD", PASSWORD)
    monkeypatch.setitem(sys.modules, "psycopg", None)
    home = Home.open(tmp_path)
    home.dagster.mkdir()
    (home.dagster / "dagster.yaml").write_text(
        documented("postgres_db", {5432: free_port()}).replace(old, new)
    )
    with pytest.raises(InputError, match=words) as refusal:
        open_instance(home)
    assert "s3cret" not in str(refusal.value)
