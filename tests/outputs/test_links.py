import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from no2splash.errors import InputError
from no2splash.outputs import links
from tests.outputs.results import explained_forecast, grid_panel, known_backtest, known_forecast


def random_forecast(seed):
    forecast = known_forecast(grid_panel(days=3))
    a, b = np.random.default_rng(seed).uniform(-0.1, 0.1, (2, forecast.sizes["link"]))
    return forecast.assign(a=("link", a * (forecast["a"] != 0).values), b=("link", b))


@given(st.integers(0, 1000), st.integers(0, 27), st.integers(0, 4))
def test_a_shock_follows_the_dense_reduced_form(seed, cell, day):
    forecast = random_forecast(seed)
    A, B = np.zeros((2, 28, 28))
    A[forecast["target"], forecast["source"]] = forecast["a"]
    B[forecast["target"], forecast["source"]] = forecast["b"]
    D = np.linalg.inv(np.eye(28) - A)
    expected = (np.linalg.matrix_power(D @ B, day) @ D)[:, cell]
    np.testing.assert_allclose(links.shock_response(forecast, cell, day), expected, atol=1e-14)


@given(st.integers(0, 1000), st.integers(1, 6))
def test_each_cell_keeps_its_strongest_links(seed, count):
    every = links.read_links(random_forecast(seed), "B")
    kept = every.where(every.strongest(every.source, count))
    for cell in range(28):
        expected = sorted(every.size[every.source == cell])[-count:]
        assert sorted(kept.size[kept.source == cell]) == expected


def test_a_backtest_offers_only_the_models_with_links():
    backtest = known_backtest(grid_panel(), {"const": 1e-5, "pvar": 1e-5, "splash": 1e-5})
    assert links.linked_models(backtest.data) == ["splash", "pvar"]
    assert set(links.interactions(backtest)["model"]) == {"splash"}
    with pytest.raises(InputError, match="no interactions for const"):
        links.interactions(backtest, "const")


def test_a_model_that_never_kept_a_link_is_not_offered():
    backtest = known_backtest(grid_panel())
    for name in ("mean_abs_a", "mean_abs_b"):
        backtest.data[name] = backtest.data[name].where(backtest.data["model"] != "pvar", 0)
    with pytest.raises(InputError, match="no interactions for pvar"):
        links.interactions(backtest, "pvar")


def test_the_table_of_links_follows_the_wind():
    forecast = explained_forecast(grid_panel(days=3))
    table = links.interactions(forecast, wind="south-west").set_index(["source", "target"])
    gain = 0.3 * 3 / 2**0.5
    assert table.loc[(15, 16), ["b", "b_u", "b_in_wind"]].tolist() == pytest.approx(
        [0.7, 0.3, 0.7 + gain]
    )
    assert table.loc[(16, 15), "b_in_wind"] == pytest.approx(0.05 / 9 - gain)
    assert "b_in_wind" not in links.interactions(forecast)


def test_a_link_that_is_only_there_in_wind_counts():
    backtest = known_backtest(grid_panel(), {"splash": 1e-5, "const": 1e-5})
    data = backtest.data
    data["mean_b_u"], data["mean_b_v"] = data["mean_b"], 0 * data["mean_b"]
    for name in ("mean_a", "mean_b", "mean_abs_a", "mean_abs_b"):
        data[name] = 0 * data[name]
    assert links.interactions(backtest, wind=(2, 5))["b_in_wind"].max() == pytest.approx(1.4)
