"""Trainings and rollbacks, shuffled with what users do in MLflow."""

import os
import random
import warnings
from itertools import count

import pytest

from fmpp_pipeline.readers.events import read_log
from fmpp_pipeline.tracking.champion import current_champion
from tests.pipeline.tracking.actions import (
    children_of,
    collect_garbage,
    experiment_of,
    identity,
    parents_of,
    registry_of,
    runs_of,
)


class User:
    """`aliased` is the model that should have the alias, and `recorded` the champion that fmpp last saw."""

    def __init__(self, workspace, seed):
        self.workspace, self.random, self.client = workspace, random.Random(seed), workspace.mlflow
        self.names, self.people = (f"other {number}" for number in count()), 120
        self.log = read_log(workspace.project).take([0, 1])
        self.aliased = self.recorded = identity(self.registry.load(self.registry.champion()))
        self.has_new_data, self.purged = False, set()
        workspace.edit("[retrain]", "[retrain]\nkeep = 1")

    @property
    def registry(self):
        return registry_of(self.workspace)

    def any_version(self):
        whole = [each for each in self.registry.versions() if each.run_id not in self.purged]
        return self.random.choice(whole) if whole else None

    def train(self):
        results = self.workspace.train()
        promotion, self.recorded = results["promotion"], self.aliased or self.recorded
        assert results["unchanged"] != self.has_new_data
        if self.has_new_data:
            assert "champion_log_loss" in promotion, promotion["reason"]
            version = self.registry.version(promotion["challenger_version"])
            assert version.tags["fmpp.decision"] == promotion["decision"]
            if promotion["decision"] == "promoted":
                self.recorded = identity(self.registry.load(version))
        self.aliased, self.has_new_data = self.recorded, False
        self.purged.discard(self.registry.champion().run_id)

    def train_on_more(self):
        self.people += 25
        self.workspace.write_people(self.people)
        self.has_new_data = True
        self.train()

    def roll_back(self):
        if version := self.any_version():
            assert self.workspace.fmpp("promote", version.number).status == 0
            self.aliased = self.recorded = identity(self.registry.load(version))

    def move_alias(self):
        if version := self.any_version():
            self.client.set_registered_model_alias("jobs", "champion", str(version.number))
            self.aliased = identity(self.registry.load(version))

    def delete_alias(self):
        if self.aliased:
            self.client.delete_registered_model_alias("jobs", "champion")
            self.aliased = None

    def delete_version(self):
        if version := self.any_version():
            if version.number == self.registry.aliases().get("champion"):
                self.aliased = None
            self.client.delete_model_version("jobs", str(version.number))

    def copy_to_another_model(self):
        if version := self.any_version():
            copy = self.client.copy_model_version(f"models:/jobs/{version.number}", next(self.names))
            self.client.set_registered_model_alias(copy.name, "live", copy.version)

    def copy_into_own_model(self):
        if version := self.any_version():
            copy = self.client.copy_model_version(f"models:/jobs/{version.number}", "jobs")
            self.client.set_registered_model_alias("jobs", "audited", copy.version)

    def rename_model(self):
        if self.registry.versions():
            self.client.rename_registered_model("jobs", next(self.names))
            self.aliased = None

    def rename_model_and_back(self):
        if self.registry.versions():
            self.client.rename_registered_model("jobs", "for a moment")
            self.client.rename_registered_model("for a moment", "jobs")

    def rename_experiment(self):
        self.client.rename_experiment(experiment_of(self.workspace), next(self.names))

    def delete_experiment(self):
        self.client.delete_experiment(experiment_of(self.workspace))

    def delete_run(self):
        if runs := runs_of(self.workspace):
            self.client.delete_run(self.random.choice(runs).info.run_id)

    def delete_training(self):
        for parent in parents_of(self.workspace)[:1]:
            for run in (*children_of(self.workspace, parent), parent):
                self.client.delete_run(run.info.run_id)

    def purge(self):
        """A version whose files the user purges is lost, unless it is the champion that fmpp last saw."""
        if self.aliased not in (None, self.recorded):
            self.train()
        store = self.registry.store
        # `mlflow gc` leaves alone what was restored after an earlier purge.
        runs = map(store.find_run, {each.run_id for each in self.client.search_model_versions()})
        self.purged |= {run.info.run_id for run in runs if run and run.info.lifecycle_stage == "deleted"}
        collect_garbage(self.workspace)

    def check(self):
        champion = current_champion(self.workspace.home, self.workspace.project)
        assert identity(champion.estimator) == (self.aliased or self.recorded)
        assert len(champion.estimator.predict(self.log))
        assert "log_loss/joint" in champion.metrics
        for model in self.client.search_registered_models():
            registry = registry_of(self.workspace, model.name)
            for version in map(registry.version, registry.aliases().values()):
                assert version.run_id in self.purged or registry.loads(version), (model.name, version)


ACTIONS = [
    *[User.train_on_more] * 3,
    *[User.train, User.roll_back, User.delete_run, User.purge] * 2,
    User.move_alias,
    User.delete_alias,
    User.delete_version,
    User.copy_to_another_model,
    User.copy_into_own_model,
    User.rename_model,
    User.rename_model_and_back,
    User.rename_experiment,
    User.delete_experiment,
    User.delete_training,
]


@pytest.mark.parametrize("seed", os.environ.get("FMPP_TEST_SEEDS", "0").split())
def test_the_champion_always_forecasts_and_changes_only_by_a_decision(small, seed):
    user, done = User(small, seed), []
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        for action in (User.train_on_more, *user.random.sample(ACTIONS, len(ACTIONS)), User.train):
            done.append(action.__name__)
            try:
                action(user)
                user.check()
            except Exception as error:
                error.add_note(f"After {', '.join(done)}.")
                raise
