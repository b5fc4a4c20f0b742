import sqlite3
from contextlib import closing
from unittest.mock import Mock

import pytest
import xarray as xr

from no2splash.errors import DataWarning
from no2splash.ingest import workspace_panel
from no2splash.ingest.pull import pull
from no2splash.ingest.workspace import open_workspace
from no2splash.ingest.workspace_panel import build_panel, last_day_with
from testbed import town

pytestmark = pytest.mark.filterwarnings("ignore:Granules that failed")


@pytest.fixture
def workspace(services, tmp_path):
    with open_workspace(tmp_path / "workspace", town.GRIDDING, write=True) as opened:
        for path in town.near_real_time(tmp_path, 0):
            services.publish(path)
        pull(opened, services.sources, [town.day(0)], workers=1)
        services.publish(town.granule(tmp_path, 0))
        services.publish(town.granule(tmp_path, 1, qa=75))
        services.publish(town.granule(tmp_path, 3, lon=14))
        services.publish(town.granule(tmp_path, 4), mirror=False)
        pull(opened, services.sources, [town.day(number) for number in range(5)], workers=1)
        services.catalogue.down = services.mirror.down = True
        pull(opened, services.sources, [town.day(2), town.day(6)], workers=1)
        yield opened


def test_the_reasons_for_an_empty_day_stay_distinct(workspace):
    panel = build_panel(workspace)
    expected = "observed cloudy no_granule no_granule failed not_ingested failed"
    assert town.states(panel) == expected.split()
    assert last_day_with(panel, values=True) == town.day(0)
    assert last_day_with(panel, values=False) == town.day(1)
    assert "404" in panel.attrs["skipped"] and panel.attrs["simulated"] == "true"


def test_blocks_of_days_give_the_same_panel(workspace, monkeypatch):
    whole = build_panel(workspace)
    monkeypatch.setattr(workspace_panel, "_BLOCK_BYTES", 1)
    with closing(sqlite3.connect(workspace.folder / "workspace.sqlite")) as store, store:
        store.execute("UPDATE averaged SET record = x'00'")
    for _ in ("averaged again", "as stored"):
        xr.testing.assert_identical(build_panel(workspace), whole)


def test_only_the_days_near_a_new_granule_are_averaged_again(
    services, history, tmp_path, monkeypatch
):
    with open_workspace(tmp_path, town.GRIDDING, write=True) as workspace:
        for numbers in (range(29), [29]):
            services.publish_all(history[number] for number in numbers)
            pull(workspace, services.sources, [town.day(n) for n in range(30)], workers=1)
            monkeypatch.setattr(workspace, "load", Mock(wraps=workspace.load))
            assert int(build_panel(workspace)["granules"].sum()) == numbers[-1] + 1
    assert workspace.load.call_count == 4


def test_a_damaged_contribution_is_listed_to_be_read_again(workspace):
    with closing(sqlite3.connect(workspace.folder / "workspace.sqlite")) as store, store:
        store.execute("UPDATE granules SET contribution = x'00' WHERE name LIKE '%OFFL%0240501T%'")
    with pytest.warns(DataWarning, match="is damaged"):
        panel = build_panel(workspace)
    assert panel["stream"].values[0] == "NRTI"
    assert workspace.failures()[0].day == town.day(0)
