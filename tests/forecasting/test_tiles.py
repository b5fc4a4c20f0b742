import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import no2splash as ns
from benchmarks.panels import as_simulated_panel, diffusion, noise
from benchmarks.scale import seam_ratio
from no2splash.forecasting.tiles import make_tiles


@given(st.sampled_from(["grid", "line", "sites", "one address"]), st.integers(600, 2500))
def test_tiles_are_small_and_every_usable_cell_is_in_one_core(layout, cells):
    random = np.random.default_rng(cells)
    coords = {
        "grid": np.column_stack(np.divmod(np.arange(cells), 37)),
        "line": np.column_stack([np.arange(cells), np.zeros(cells)]),
        "sites": random.standard_cauchy((cells, 2)),
        "one address": np.zeros((cells, 2)),
    }[layout].astype(float)
    usable = np.arange(cells) % 11 > 0
    tiles = make_tiles(coords, usable)
    cores = np.concatenate([tile.cells[tile.core] for tile in tiles])
    np.testing.assert_array_equal(np.sort(cores), np.flatnonzero(usable))
    assert max(len(tile.cells) for tile in tiles) <= 300


def test_a_tiled_forecast_is_close_to_the_true_model_without_seams():
    seams = []
    for seed in range(3):  # One map has so few seams that its ratio varies by 0.15.
        values, expected = diffusion(501, 20, 27, seed)
        forecast = ns.forecast(as_simulated_panel(values[:-1]), workers=1)
        departure = forecast["no2"].to_numpy()[0] - expected[-1]
        assert np.mean(departure**2) < 0.05 * np.mean((values - expected) ** 2)
        seams.append(seam_ratio(departure))
    assert np.mean(seams) < 1.2
    steps = np.subtract(np.divmod(forecast["target"].values, 27), np.divmod(forecast["source"], 27))
    assert np.abs(steps).max() == 1
    assert len(np.unique(forecast["target"])) == 540


@pytest.mark.parametrize(
    "options", [{"model": "pvar"}, {"model": "gmwy"}, {"structure": "band"}, {"protocol": "paper"}]
)
def test_a_dense_model_is_refused_on_a_large_region(options):
    with pytest.raises(ns.InputError, match="at most 500 cells.*structure=.neighbourhood"):
        ns.forecast(as_simulated_panel(noise(40, 30, 30)), **options)


def test_a_default_backtest_of_a_large_region_names_the_models_left_out():
    data = ns.backtest(as_simulated_panel(noise(42, 21, 24)), window=40, workers=1).data
    assert data["model"].values.tolist() == [
        "splash",
        "const",
        "persistence",
        "level",
        "background",
    ]
    assert data.attrs["notes"].startswith("pvar and gmwy were left out: they take at most 500")
