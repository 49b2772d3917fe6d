import json

import dagster as dg
import pandas as pd
import pytest

from fmpp_pipeline.assets.records import AssetRecords
from fmpp_pipeline.assets.stored_metadata import load_metadata, save_metadata
from fmpp_pipeline.assets.tables import table_metadata
from fmpp_pipeline.config.home import Home
from fmpp_pipeline.orchestration.instance import open_instance
from fmpp_pipeline.orchestration.jobs import build_definitions
from tests.pipeline.projects import MARKER


def shown(workspace, name):
    with open_instance(workspace.home) as instance:
        event = instance.get_latest_materialization_event(dg.AssetKey(["jobs", name]))
    return {key: each.value for key, each in event.asset_materialization.metadata.items()}


def wipe(workspace, *names):
    with open_instance(workspace.home) as instance:
        instance.wipe_assets([dg.AssetKey(["jobs", name]) for name in names])


def test_tables_carry_their_row_count_schema_and_kinds(small_trained):
    rows, forecasts = pd.read_csv(small_trained.folder / "jobs.csv"), small_trained.asset("predictions")
    examples = len(rows) - rows["person"].nunique()
    specs = build_definitions(small_trained.project, small_trained.home).resolve_all_asset_specs()
    kinds = {spec.key.path[-1]: spec.kinds for spec in specs}
    for name, count, columns, kind in [
        ("raw_events", len(rows), {"person", MARKER, "position", "days", "degree"}, "parquet"),
        ("sequences", len(rows), {"id", "time", "duration", MARKER, "position"}, "numpy"),
        ("folds", examples, {"fold"}, "numpy"),
        ("features_hp", examples, {"event", "sequence", "modulation"}, "scipy"),
        ("predictions", len(forecasts), set(forecasts), "parquet"),
    ]:
        found = shown(small_trained, name)
        names = {each.name for each in found["dagster/column_schema"].columns}
        assert {each for each in names if not each.startswith("history sums")} == columns
        assert (found["dagster/row_count"], kinds[name]) == (count, {"table", kind})
    assert not kinds["champion"]
    assert "dagster/row_count" not in shown(small_trained, "champion")


def test_an_empty_table_has_a_schema():
    found = table_metadata(pd.DataFrame({"id": ["a"], 0.5: [1.5], "rank": [1]})[:0])
    columns = [(each.name, each.type) for each in found["dagster/column_schema"].columns]
    assert (found["dagster/row_count"], columns) == (
        0,
        [("id", "str"), ("0.5", "float64"), ("rank", "int64")],
    )


def test_a_wiped_asset_is_reused_with_its_metadata(small):
    names = ("folds", "model_hp_lr", "evaluation_hp_lr")
    before = {name: shown(small, name) for name in names}
    wipe(small, *names)
    small.materialise(*names)
    for name in names:
        after = shown(small, name)
        assert after == {**before[name], "reused": True, "stored in": after["stored in"]}


def test_without_the_copy_an_asset_is_reused_with_what_is_known(small):
    (small.home.project("jobs") / "assets/folds.metadata").unlink()
    small.materialise("folds")
    assert {"reused", "sizes"} <= set(shown(small, "folds"))
    wipe(small, "folds")
    small.materialise("folds")
    assert {"reused", "dagster/row_count"} <= set(shown(small, "folds"))


@pytest.mark.parametrize(
    "change", [{"version": 2}, {"data_version": "other"}, {"materialization": '{"__class__": "Unknown"}'}]
)
def test_a_copy_that_is_newer_or_damaged_or_about_another_value_is_ignored(tmp_path, change):
    records = AssetRecords(Home.open(tmp_path), "jobs")
    save_metadata(records, "folds", "v", {"seed": 3})
    assert load_metadata(records, "folds", "v") == {"seed": dg.MetadataValue.int(3)}
    path = records.root / "folds.metadata"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    assert load_metadata(records, "folds", "v") is None
