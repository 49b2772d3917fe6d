import numpy as np
import pytest
from scipy.special import expit, softmax

from fmpp_core import InputError
from fmpp_core.estimator import model_of
from fmpp_core.prediction.context import ForecastContext
from tests.hospital import fitted, just_admitted, patients, ward_log


def scores_of(model, table, marker):
    """Every value's score, from Θ and the sizes of the features that the explanation implies."""
    own, theta = table[table["marker"] == marker], model.theta_.assign(**{"(intercept)": model.intercept_})
    weights = theta.loc[marker, own["feature"]]
    return weights @ (own["contribution"].to_numpy() / weights.loc[own["value"].iloc[0]].to_numpy())


@pytest.mark.parametrize("family", ["hp", "rich"])
@pytest.mark.parametrize("roles", [{}, {"closed": True}, {"observed_until": 12}], ids=str)
def test_contributions_add_up_to_the_score_of_the_top_value_and_come_largest_first(family, roles):
    log = ward_log(patients(200, until=12), **roles)
    model = fitted(log, family, lam=1.0)
    groups = model.explain(log).groupby(["id", "marker"], sort=False)
    first = model.predict(log, top=1)
    np.testing.assert_allclose(groups["contribution"].sum(), groups["score"].first(), atol=1e-12)
    assert groups["value"].first().tolist() == first["value"].tolist()
    np.testing.assert_allclose(groups["probability"].first(), first["probability"])
    assert all(own.abs().is_monotonic_decreasing for _, own in groups["contribution"])


def test_an_independent_models_scores_give_its_probabilities():
    log = ward_log(patients(300))
    model = fitted(log, "hp", lam=1.0).set_params(alpha=0.0).fit(log)
    table = model.explain(log, 7)
    for marker in ("ward", "duration"):
        expected = table[table["marker"] == marker]["probability"].iloc[0]
        assert softmax(scores_of(model, table, marker)).max() == pytest.approx(expected)


def test_a_chains_score_gives_the_probability_given_the_top_value_before():
    log = ward_log(patients(300))
    model = fitted(log, lam=1.0).set_params(alpha=0.0).fit(log)
    admitted = just_admitted()
    table = model.explain(admitted, "general")
    choice, own = table.groupby("marker")["value"].first(), model_of(model)
    # The link before is the stay's interval: the likeliest in the top bin.
    _, beam = next(
        ForecastContext.of(own, admitted.take([admitted.ids.index("general")])).distribution().beams()
    )
    in_bin = np.array(own.bins.labels)[own.bins.assign(own.stays.edges)] == choice["duration"]
    intervals, joint = beam.prefixes[0, :, -1], beam.probabilities[0]
    likeliest = joint[np.argmax(joint.sum(axis=1) * in_bin[intervals])]
    np.testing.assert_allclose(softmax(scores_of(model, table, "ward")), likeliest / likeliest.sum())
    assert table["feature"].str.startswith("this stay > 6 days").any()


def test_with_censored_stays_the_first_bins_score_is_its_log_odds(model):
    row = model.explain(just_admitted(), "icu").query("marker == 'duration'").iloc[0]
    assert (row["value"], expit(row["score"])) == ("up to 2 days", pytest.approx(row["probability"]))


def test_an_unknown_id_is_refused(model):
    with pytest.raises(InputError, match="icu"):
        model.explain(just_admitted(), "icy")
