"""A first history from the mirror's GeoTIFFs, or from a seed."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from no2splash.errors import DataWarning, InputError
from no2splash.ingest.origins import DAY_ORIGINS, describe_step
from no2splash.ingest.regridding import regrid
from no2splash.sources.http import SourceError
from no2splash.workflows.daily import run_daily
from no2splash.workflows.ingestion import ingest_granules, plan_ingest
from no2splash.workflows.status import read_status
from testbed import town
from testbed.geotiffs import geotiff_pair

DAYS = 18


@pytest.fixture(scope="module")
def level2(history):
    return regrid(history[:DAYS], bbox=town.BBOX, shape=(2, 3), workers=1)["no2"]


@pytest.fixture
def config(services, history, level2, tmp_path, today):
    """Each GeoTIFF is Level 2 on the grid, 10% higher."""
    today(DAYS - 1)
    for path, values in zip(history, level2.values, strict=False):
        services.publish_geotiffs(services.publish(path), *tiffs(values))
    return town.configure(tmp_path, services)


def tiffs(values):
    return geotiff_pair(town.BBOX[0], town.BBOX[3], 1.1 * values[::-1], pixel=0.1)


def origins(panel):
    return [DAY_ORIGINS[code] for code in panel["day_origin"].values]


def level2_days(services):
    paths = {request.path for request in services.mirror.downloads if request.path[-3:] == ".nc"}
    return sorted((town.parse_name(path).start.date() - town.FIRST).days for path in paths)


def test_geotiffs_serve_with_their_step_told_until_level_2_replaces_them(
    services, config, level2, history, reports, today
):
    with pytest.warns(DataWarning, match=r"8 days .* GeoTIFFs.* On 10 clear days.* 10.0% above"):
        panel = ingest_granules(config, quick=True, workers=1)
    assert origins(panel) == ["geotiff"] * 8 + ["level2"] * 10 and panel.simulated == "true"
    np.testing.assert_allclose(panel["no2"][:8], 1.1 * level2[:8], rtol=1e-6)
    assert level2_days(services) == list(range(8, DAYS))
    assert read_status(config)["granules"]["bytes_received"] == services.mirror.sent

    services.mirror.requests.clear()
    with pytest.warns(DataWarning):
        ingest_granules(config, quick=True, workers=1)
    services.publish(history[DAYS])
    today(DAYS)
    assert "10.0% above Level 2" in run_daily(config, workers=1).attrs["notes"]
    assert level2_days(services) == [DAYS] and "COGT" not in str(services.mirror.requests)

    panel = ingest_granules(config, workers=1)
    np.testing.assert_array_equal(panel["no2"][:DAYS], level2)
    assert set(origins(panel)) == {"level2"} and not read_status(config)["notes"]


def test_other_names_are_found_by_listing_and_the_rest_falls_back(
    services, config, level2, history, reports
):
    objects = services.mirror.objects
    for number in (1, 2, 3):
        for key in [key for key in objects if f"{history[number].stem}_" in key]:
            del objects[key]
    other = town.name_of(town.granule(config.parent, 1, "RPRO"))
    services.publish_geotiffs(other, *tiffs(level2.values[1]), suffixes=("_NO2.tif", "_qa.tif"))
    services.publish_geotiffs(town.name_of(history[2]), b"damaged", b"damaged")
    town.configure(config.parent, services, granules={"quick": True})
    run_daily(config, workers=2)
    assert origins(reports[0]["panel"])[:5] == ["geotiff"] * 2 + ["level2"] * 2 + ["geotiff"]


def test_a_mirror_that_is_down_sends_no_history_to_copernicus(services, account, config):
    services.mirror.down = True
    with pytest.raises(SourceError, match="mirror is down"):
        ingest_granules(config, quick=True, workers=1)
    assert len({request.path for request in services.download.requests}) == 10


def test_a_dry_run_shows_both_costs(cli, services, config):
    assert plan_ingest(config)["quick"].tolist() == ["geotiff"] * 8 + ["both"] * 10
    shown = cli("ingest", config, "--dry-run").out
    assert "Level 2: " in shown and "12.0 MB for the GeoTIFFs of 18 granules" in shown


def export(level2, path, units="mol/m2", shift=0.0):
    """As openEO writes it: finer cells than the workspace's, north first, and here 20% lower."""
    values = 0.8 * level2.values[:15].repeat(2, axis=1).repeat(2, axis=2)[:, ::-1]
    coords = {
        "t": pd.date_range(town.FIRST, periods=15),
        "y": 50.075 - 0.05 * np.arange(4),
        "x": 9.875 + shift + 0.05 * np.arange(6),
    }
    xr.DataArray(values, coords, attrs={"units": units}).to_dataset(name="NO2").to_netcdf(path)
    return path


def test_a_seed_supplies_its_days_and_level_2_the_rest(cli, services, config, level2, reports):
    seed = export(level2, config.with_name("openeo.nc"))
    assert "seed supplies 15 days" in cli("ingest", config, "--seed", seed, "--dry-run").out
    done = cli("ingest", config, "--seed", seed, "--workers", 1)
    assert done.code == 0 and "5 days between 2024-05-01 and 2024-05-05" in done.err
    assert "20.0% below Level 2" in run_daily(config, workers=1).attrs["notes"]
    panel = reports[0]["panel"]
    assert origins(panel) == ["seed"] * 5 + ["level2"] * 13
    np.testing.assert_allclose(panel["no2"][:5], 0.8 * level2[:5], rtol=1e-3)
    assert level2_days(services) == list(range(5, DAYS))


@pytest.mark.parametrize(
    ("change", "told"), [({"units": "ppb"}, "is in ppb"), ({"shift": 5.0}, "has nothing in")]
)
def test_a_seed_of_something_else_is_refused_and_nothing_is_stored(config, level2, change, told):
    factor = 1e6 if "units" in change else 1
    seed = export(factor * level2, config.with_name("other.nc"), **change)
    with pytest.raises(InputError, match=told):
        ingest_granules(config, seed=seed)
    assert not config.with_name("workspace").exists()


def test_the_steps_interval_holds_the_true_step_about_as_often_as_it_says():
    rng, inside = np.random.default_rng(0), 0
    for _ in range(400):
        level2 = rng.lognormal(0, 0.4, 8)
        text = describe_step(np.column_stack([1.1 * level2 + rng.normal(0, 0.1, 8), level2]))
        low, high = (
            float(x.strip("%")) for x in text.split("interval ")[1].split(")")[0].split(" to ")
        )
        inside += low <= 10 <= high
    assert 0.92 < inside / 400 < 0.98
    assert "Too few clear days (2)" in describe_step(np.ones((2, 2)))
