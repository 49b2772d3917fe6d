from unittest.mock import patch

import numpy as np

from fmpp_core import FactorialPointProcess
from fmpp_core.evaluation import cross_validation
from fmpp_core.predictor import model_of
from fmpp_core.training.chain import ChainTrainingSet
from fmpp_pipeline.readers.events import read_log
from fmpp_pipeline.tracking.champion import current_champion
from tests.pipeline.projects import SmallWorkspace
from tests.pipeline.shortcuts import fast_settings


def spy(owner, name):
    return patch.object(owner, name, autospec=True, side_effect=getattr(owner, name))


def test_each_fit_of_rich_is_made_once_and_the_champion_is_the_estimators_fit(tmp_path):
    workspace = SmallWorkspace.create(tmp_path / "new")
    workspace.edit('["hp"]', '["rich"]')
    with (
        spy(ChainTrainingSet, "tune") as tune,
        spy(ChainTrainingSet, "fit") as fit,
        spy(cross_validation, "with_suffix") as suffix,
    ):
        results = workspace.train()
    # Two folds, and all the data.
    assert (tune.call_count, fit.call_count, suffix.call_count) == (3, 3, 3)
    assert results["models"]["rich_lr"]["seconds"] > 0
    with fast_settings():
        expected = FactorialPointProcess(n_jobs=1).fit(read_log(workspace.project))
    champion = current_champion(workspace.home, workspace.project).estimator
    np.testing.assert_allclose(model_of(champion).coef, expected.coef_, atol=1e-6)
