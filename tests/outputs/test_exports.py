import csv

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

from no2splash.errors import InputError
from no2splash.outputs.exports import export
from tests.outputs.results import HOT_POINT, as_sites, grid_panel, known_backtest, known_forecast


@pytest.fixture
def forecast():
    forecast = known_forecast(grid_panel())
    forecast["no2"][:, 0, 6] = np.nan
    return forecast.assign_attrs(attribution="Made up for a test")


def test_geotiff_is_a_north_up_cog_with_the_hot_cell_in_its_place(forecast, tmp_path):
    export(forecast, tmp_path / "no2.tif")
    with rasterio.open(tmp_path / "no2.tif") as raster:
        band = raster.read(1, masked=True)
        assert raster.xy(*np.unravel_index(band.argmax(), band.shape)) == pytest.approx(HOT_POINT)
        assert tuple(raster.bounds) == pytest.approx((10, 50, 11.4, 50.4))
        assert raster.transform.e < 0
        assert raster.crs.to_epsg() == 4326
        assert np.argwhere(band.mask).tolist() == [list(raster.index(11.3, 50.05))]
        assert raster.descriptions == ("2024-03-01", "2024-03-02")
        assert raster.units == ("mol m-2", "mol m-2")
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert raster.tags()["simulated"] == "true"
        assert raster.tags()["attribution"] == "Made up for a test"
        np.testing.assert_array_equal(raster.read()[:, ::-1], forecast["no2"])


def test_geotiff_of_an_interval_bound(forecast, tmp_path):
    export(forecast, tmp_path / "high.TIFF", variable="upper_95")
    with rasterio.open(tmp_path / "high.TIFF") as raster:
        np.testing.assert_array_equal(raster.read()[:, ::-1], forecast["upper"].sel(level=95))


def test_a_single_row_takes_its_height_from_its_bounds(tmp_path):
    panel = grid_panel(rows=1, hot=(0, 1)).assign(lat_bnds=(("lat", "ends"), [[50.0, 50.1]]))
    panel["lat"].attrs["bounds"] = "lat_bnds"
    export(panel, tmp_path / "row.tif")
    with rasterio.open(tmp_path / "row.tif") as raster:
        assert tuple(raster.bounds) == pytest.approx((10, 50, 11.4, 50.1))
        assert raster.count == 60


def test_csv_holds_every_value_exactly(forecast, tmp_path):
    def exact(text):
        return float(text or "nan")

    export(forecast, tmp_path / "no2.csv")
    table = pd.read_csv(
        tmp_path / "no2.csv", parse_dates=["date"], converters={"no2": exact, "lower_80": exact}
    )
    read = table.set_index(["date", "lat", "lon"]).to_xarray()
    np.testing.assert_array_equal(read["no2"], forecast["no2"])
    np.testing.assert_array_equal(read["lower_80"], forecast["lower"].sel(level=80))
    assert table.groupby("date")["horizon"].first().tolist() == [1, 2]
    assert table["simulated"].all()
    assert set(table["units"]) == {"mol m-2"}


@pytest.mark.parametrize("options", [{}, {"interactions": True}])
def test_site_names_are_never_formulas(options, tmp_path):
    names = ["=1+1", "+A1", "-A1", "@SUM(A1)"]
    export(known_forecast(as_sites(grid_panel(), names)), tmp_path / "sites.csv", **options)
    with (tmp_path / "sites.csv").open() as file:
        cells = {cell for row in csv.reader(file) for cell in row}
    assert {f"'{name}" for name in names} <= cells
    assert not cells & set(names)


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson"])
def test_vector_cells_put_the_hot_cell_in_its_place(forecast, tmp_path, suffix):
    export(forecast, tmp_path / f"cells{suffix}")
    cells = gpd.read_file(tmp_path / f"cells{suffix}")
    assert cells.crs.to_epsg() == 4326
    assert cells.geometry[cells["no2"].idxmax()].bounds == pytest.approx((10.2, 50.2, 10.4, 50.3))


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson"])
@pytest.mark.parametrize(("make", "column"), [(known_forecast, "b"), (known_backtest, "mean_b")])
def test_the_strong_lines_run_east(make, column, suffix, tmp_path):
    export(make(grid_panel()), tmp_path / f"links{suffix}", interactions=True)
    lines = gpd.read_file(tmp_path / f"links{suffix}")
    strong = lines[lines[column] > 0.5]
    start, end = shapely.get_coordinates(strong.geometry).reshape(-1, 2, 2).transpose(1, 0, 2)
    np.testing.assert_allclose(end - start, [[0.2, 0]] * 24, atol=1e-9)
    np.testing.assert_allclose(start[strong["source"] == 15], [HOT_POINT])
    np.testing.assert_allclose(strong["bearing"], 90)
    np.testing.assert_allclose(strong["distance_km"], strong.to_crs(32632).length / 1e3, rtol=0.005)
    assert lines.is_valid.all()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("x.xls", {}, "no known format"),
        ("x.tif", {"interactions": True}, "separate exports"),
        ("x.tif", {"variable": "upper"}, "Choose from no2, lower_80"),
        ("x.csv", {"variable": "upper_95"}, "Leave it out"),
        ("x.csv", {"model": "pvar"}, "Add `interactions=True`"),
        ("x.csv", {"interactions": True, "model": "pvar"}, "no interactions for pvar"),
    ],
)
def test_impossible_requests_are_refused(forecast, tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        export(forecast, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_data_that_do_not_fit_the_format_are_refused(tmp_path):
    panel = grid_panel()
    with pytest.raises(InputError, match="these are sites"):
        export(as_sites(panel), tmp_path / "x.tif")
    with pytest.raises(InputError, match="these are uneven cells"):
        export(panel.isel(lon=[0, 1, 4]), tmp_path / "x.tif")
    with pytest.raises(InputError, match="holds no interactions"):
        export(panel, tmp_path / "x.csv", interactions=True)
    with pytest.raises(InputError, match="Add `interactions=True`"):
        export(known_backtest(panel), tmp_path / "x.csv")
