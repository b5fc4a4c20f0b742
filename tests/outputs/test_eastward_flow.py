"""From a panel with a known eastward flow, through the real fit, to every output."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure

import no2splash as ns
from no2splash.simulation.plumes import simulate_panel
from tests.outputs.results import HOT_POINT, grid_panel


@pytest.fixture(scope="module")
def forecast():
    return ns.forecast(grid_panel(days=400), workers=1)


def test_the_fitted_arrows_point_east(forecast):
    cells = [cell for cell in range(28) if cell % 7 < 6]
    ax = ns.plot.interaction_arrows(forecast, cells, matrix="B", ax=Figure().add_subplot())
    arrows = sorted(
        (text for text in ax.texts if getattr(text, "arrow_patch", None)),
        key=lambda a: -a.arrow_patch.get_linewidth(),
    )
    steps = [np.subtract(arrow.xy, arrow.xyann) for arrow in arrows[:24]]
    np.testing.assert_allclose(steps, [(0.2, 0)] * 24, atol=1e-9)


def test_simulated_plumes_are_sent_down_the_wind():
    panel, weather = simulate_panel()
    forecast = ns.forecast(panel, exog=weather, workers=1)
    for wind, bearing in (("west", 90), ("north", 180)):
        strongest = ns.interactions(forecast, wind=wind).nlargest(20, "b_in_wind")
        assert strongest["bearing"].median() == pytest.approx(bearing, abs=1)


def test_the_fitted_lines_point_east(forecast, tmp_path):
    ns.export(forecast, tmp_path / "links.gpkg", interactions=True)
    lines = gpd.read_file(tmp_path / "links.gpkg").nlargest(24, "b").geometry
    steps = [np.subtract(*line.coords[::-1]) for line in lines]
    np.testing.assert_allclose(steps, [(0.2, 0)] * 24, atol=1e-9)


def test_the_hot_cell_keeps_its_coordinates(forecast, tmp_path):
    ns.export(forecast, tmp_path / "no2.tif")
    ns.export(forecast, tmp_path / "no2.geojson")
    with rasterio.open(tmp_path / "no2.tif") as raster:
        assert next(raster.sample([HOT_POINT]))[0] == raster.read().max() > 1.2e-4
    hottest = gpd.read_file(tmp_path / "no2.geojson").nlargest(1, "no2").geometry.item()
    assert hottest.centroid.coords[0] == pytest.approx(HOT_POINT)
    ax = ns.plot.forecast_map(forecast, ax=Figure().add_subplot())
    (mesh,) = [item for item in ax.collections if isinstance(item, QuadMesh)]
    corners = mesh.get_paths()[mesh.get_array().argmax()].vertices[:4]
    assert tuple(corners.mean(axis=0)) == pytest.approx(HOT_POINT)
