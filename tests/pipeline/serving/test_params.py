import json

import pandas as pd
import pytest

from fmpp_core import InputError
from fmpp_pipeline.serving import loader
from fmpp_pipeline.serving.dates import with_dates_as_text
from fmpp_pipeline.serving.forecaster import Forecaster
from tests.live_logs import dated, exported, tickets
from tests.pipeline.serving.clinic import Packaged, assert_same

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SETTINGS = """
time = "time"
ends = ["Closed", "Cancelled"]
[outcomes.waits]
values = ["Wait"]
"""


@pytest.fixture(scope="module")
def events():
    return dated(exported(tickets(n=150, days=100), 100)).rename(columns={"step": "ward"}).assign(team="x")


@pytest.fixture(scope="module")
def desk(tmp_path_factory, events):
    return Packaged.create(tmp_path_factory.mktemp("desk"), events, SETTINGS)


@pytest.mark.parametrize(
    ("params", "method", "options"),
    [
        ({"time": "stay"}, "predict_time", {"until": "stay"}),
        ({"time": "end", "quantiles": [0.3]}, "predict_time", {"until": "end", "quantiles": [0.3]}),
        ({"deadline": 300}, "predict_deadline", {"deadline": 300}),
        ({"outcomes": True, "at": "2023-03-01"}, "predict_outcomes", {"at": "2023-03-01"}),
        ({"path": True}, "predict_path", {}),
        ({"worklist": True, "deadline": 300}, "worklist", {"deadline": 300}),
        ({"path": True, "seed": 3}, "predict_path", {"seed": 3}),
        ({"explain": "markers"}, "explain", {}),
        ({"explain": "time"}, "explain", {"about": "time"}),
        ({"explain": "outcomes"}, "explain", {"about": "outcomes"}),
    ],
)
def test_a_param_gives_the_table_of_its_method(desk, events, params, method, options):
    assert_same(desk.model.predict(events, params), getattr(desk.estimator, method)(desk.log, **options))


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"time": "end", "explain": "time"}, "`time` and `explain` each give a table"),
        ({"deadline": 0, "joint": True}, "`joint` and `deadline` each give a table"),
        ({"worklist": True, "path": True}, "`path` and `worklist` each give a table"),
        ({"quantiles": [0.5]}, "`quantiles` needs `time`"),
        ({"time": "end", "quantiles": [50]}, "between 0 and 1"),
        ({"time": "finish"}, "There is no time called 'finish'"),
        ({"explain": "why"}, "There is no kind of explanation 'why'"),
        ({"seed": 1}, "`seed` needs `path`"),
        ({"path": True, "seed": -1}, "`seed` must be 0 or more"),
    ],
)
def test_bad_params_are_a_bad_request(desk, events, params, cause):
    with pytest.raises(InputError, match=cause) as caught:
        desk.model.predict(events, params)
    assert caught.value.get_http_status_code() == 400


def test_dates_as_text_tell_the_repeated_hour_apart_and_a_missing_one_is_none():
    instants = pd.to_datetime(["2024-10-27 00:30:00.7", "2024-10-27 01:30:00.0", None], utc=True)
    table = with_dates_as_text(pd.DataFrame({"date": instants.tz_convert("Europe/Berlin")}))
    assert table["date"].tolist() == ["2024-10-27 02:30:00+02:00", "2024-10-27 02:30:00+01:00", None]


def test_a_worklist_of_sequences_on_both_sides_of_the_cut_off_has_the_riskiest_first(desk, events):
    described = json.loads((desk.folder / loader.INPUT).read_text())
    described["events"]["observed_until"] = "2023-04-05"
    table = Forecaster(desk.estimator, described).predict(events, {"worklist": True, "deadline": 600})
    assert table["waited"].isna().any() and table["waited"].notna().any()
    assert table["deadline_risk"].is_monotonic_decreasing and table["deadline_risk"].nunique() > 3
