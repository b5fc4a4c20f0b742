from itertools import pairwise

import geopandas as gpd
import numpy as np
import pytest
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.dates import num2date
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver
from matplotlib.text import Text
from shapely import box

from no2splash.errors import InputError
from no2splash.outputs import plot
from no2splash.outputs.figures import style
from tests.outputs.results import (
    HOT_POINT,
    as_sites,
    explained_forecast,
    grid_panel,
    known_backtest,
    known_forecast,
)

PANEL = grid_panel()
FORECAST, BACKTEST = known_forecast(PANEL), known_backtest(PANEL)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def mesh(ax):
    """The centre and the value of each drawn cell."""
    (drawn,) = [item for item in ax.collections if isinstance(item, QuadMesh)]
    corners = drawn.get_coordinates()
    return ((corners[:-1, :-1] + corners[1:, 1:]) / 2).reshape(-1, 2), drawn.get_array().ravel()


def peak(ax):
    centres, values = mesh(ax)
    return tuple(centres[values.argmax()])


def texts(ax):
    return " ".join(text.get_text() for text in ax.findobj(Text))


@pytest.mark.parametrize("name", plot.__all__)
@pytest.mark.parametrize("shape", ["sites", "one cell"])
def test_every_picture_draws_on_the_given_axis_and_says_simulated(name, shape, ax):
    panel = (
        as_sites(PANEL, [r"$\nonsense$"] * 15) if shape == "sites" else PANEL.isel(lat=[0], lon=[0])
    )
    if name in ("panel_map", "coverage_calendar"):
        arguments = [panel]
    elif name == "wind_links":
        arguments = [explained_forecast(panel).assign(b_v=lambda data: 0 * data["b"] + 0.01)]
    elif name == "series":
        arguments = [panel, known_forecast(panel), 0]
    else:
        arguments = [(known_forecast if name[0] in "fu" else known_backtest)(panel)]
    assert getattr(plot, name)(*arguments, ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert "Simulated data" in texts(ax)
    assert ("statistical association" in texts(ax)) == name.startswith(
        ("interaction", "shock", "wind")
    )


def test_the_hot_cell_lands_at_its_coordinates_in_true_proportions(ax):
    forecast = FORECAST.copy(deep=True)
    forecast["no2"][:, 0, 6] = np.nan
    plot.forecast_map(forecast, ax=ax)
    centres, values = mesh(ax)
    assert peak(ax) == pytest.approx(HOT_POINT)
    assert values.max() == pytest.approx(1e6 * forecast["no2"].max())
    np.testing.assert_allclose(centres[values.mask], [(11.3, 50.05)])
    assert "µmol m⁻²" in texts(ax)
    assert "No forecast" in texts(ax)
    ax.apply_aspect()
    east, north = np.diff(ax.transData.transform([(10, 50), (11, 51)]), axis=0)[0]
    assert north > 0
    assert east / north == pytest.approx(np.cos(np.radians(50.2)))


def test_the_hot_site_lands_at_its_coordinates_inside_the_boundary(ax):
    boundary = gpd.GeoDataFrame(geometry=[box(10.2, 50.2, 10.4, 50.3)], crs=4326).to_crs(3035)
    plot.forecast_map(known_forecast(as_sites(PANEL)), boundary=boundary, ax=ax)
    dots = [item for item in ax.collections if isinstance(item, PathCollection)][-1]
    assert tuple(dots.get_offsets()[dots.get_array().argmax()]) == pytest.approx(HOT_POINT)
    outline = next(item for item in ax.collections if item.get_gid() == "boundary")
    assert tuple(outline.get_segments()[0][:4].mean(axis=0)) == pytest.approx(HOT_POINT)


def test_uncertainty_is_the_width_of_the_interval(ax):
    np.testing.assert_allclose(mesh(plot.uncertainty_map(FORECAST, level=95, ax=ax))[1], 40)


@pytest.mark.parametrize("result", [FORECAST, BACKTEST, known_forecast(as_sites(PANEL))])
@pytest.mark.parametrize("matrix", "AB")
def test_the_thickest_arrow_points_east(result, matrix, ax):
    plot.interaction_arrows(result, [HOT_POINT], matrix=matrix, ax=ax)
    arrows = sorted(
        (text for text in ax.texts if getattr(text, "arrow_patch", None)),
        key=lambda a: a.arrow_patch.get_linewidth(),
    )
    assert len(arrows) == 8
    assert arrows[-1].xyann == pytest.approx(HOT_POINT)
    assert arrows[-1].xy == pytest.approx((10.5, 50.25))
    assert arrows[-1].arrow_patch.get_linewidth() > 5 * arrows[-2].arrow_patch.get_linewidth()


@pytest.mark.parametrize(("wind", "east"), [("west", 0.2), ("east", -0.2), ((-3, 0), -0.2)])
def test_links_point_down_the_wind(wind, east, ax):
    plot.wind_links(explained_forecast(PANEL), wind, ax=ax)
    (arrows,) = [item for item in ax.collections if isinstance(item, Quiver)]
    (hot,) = np.flatnonzero(np.isclose(arrows.get_offsets(), HOT_POINT).all(axis=1))
    assert (arrows.U[hot], arrows.V[hot]) == pytest.approx((east, 0))
    assert f"{'a west' if east > 0 else 'an east'} wind of 3 m/s" in ax.get_title("left")


def test_the_forecasts_layers_and_its_wind(ax):
    forecast = explained_forecast(PANEL)
    plot.forecast_map(forecast, show="difference", ax=ax)
    np.testing.assert_allclose(mesh(ax)[1], 0.2e6 * forecast["no2"][0].values.ravel())
    chance = plot.forecast_map(forecast, horizon=2, show="chance", ax=Figure().add_subplot())
    np.testing.assert_allclose(mesh(chance)[1], 2)
    (arrows,) = [item for item in chance.collections if isinstance(item, Quiver)]
    assert (arrows.V < 0).all() and not arrows.U.any()


def test_a_clean_day_and_a_dirty_one_share_their_colours():
    def breaks(ax):
        return next(item for item in ax.collections if isinstance(item, QuadMesh)).norm.boundaries

    dirty = FORECAST.assign(no2=3 * FORECAST["no2"])
    one, other = Figure().subplots(2)
    plot.forecast_map(dirty, panel=PANEL, ax=one)
    plot.panel_map(PANEL, day="2024-01-05", ax=other)
    np.testing.assert_array_equal(breaks(one), breaks(other))


def test_the_mean_link_is_greatest_one_cell_east(ax):
    plot.interaction_directions(BACKTEST, ax=ax)
    assert peak(ax) == pytest.approx((14.2, 0), abs=0.1)
    assert mesh(ax)[1].max() == pytest.approx(0.7)


def test_between_sites_the_mean_link_is_greatest_in_an_eastern_sector(ax):
    wedges = plot.interaction_directions(known_forecast(as_sites(PANEL)), ax=ax).collections[0]
    east, north = wedges.get_paths()[wedges.get_array().argmax()].get_extents().get_points().mean(0)
    assert east > 5
    assert north == pytest.approx(0, abs=1e-6)


def test_links_of_cells_to_themselves_alone_get_words_and_no_scale(ax):
    own = FORECAST.assign(b=0.3 * (FORECAST["source"] == FORECAST["target"]))
    plot.interaction_directions(own, ax=ax)
    assert "No link between cells was selected" in texts(ax)
    assert "mean link to itself 0.3" in texts(ax)
    assert "Mean entry" not in texts(ax)


def test_a_forecast_that_is_only_the_baseline_is_not_the_models(ax):
    plot.forecast_map(FORECAST.assign_attrs(model="gmwy", spectral_radius=0.0), ax=ax)
    assert ax.get_title("left") == "NO₂ forecast by the baseline alone"


@pytest.mark.parametrize("days", [1, 2, 45, 99, 102, 400, 2500])
def test_a_series_of_any_length_has_a_few_dates_and_a_year(days, ax):
    plot.series(grid_panel(days=days), days=days, ax=ax)
    labels = [label.get_text() for label in ax.get_xticklabels()]
    assert 2 <= len(set(labels)) == len(labels) <= 5
    for tick, label in zip(num2date(ax.get_xticks()), labels, strict=True):
        assert label in f"{tick.day} {tick:%b %Y}"
    assert labels[0].endswith(("2023", "2024"))


@pytest.mark.parametrize("name", ["AMOUNT", "STRENGTH", "SPREAD"])
def test_scales_of_amount_darken_steadily_so_that_they_need_no_colour_vision(name):
    colours = getattr(style, name)(np.linspace(0, 1, 20))[:, :3]
    assert (np.diff(colours**2.2 @ (0.2126, 0.7152, 0.0722)) < 0).all()


def test_a_shock_moves_east_day_by_day():
    peaks = [
        peak(plot.shock_map(FORECAST, HOT_POINT, day=day, ax=Figure().add_subplot()))
        for day in range(3)
    ]
    np.testing.assert_allclose(peaks, [HOT_POINT, (10.5, 50.25), (10.7, 50.25)])


@pytest.mark.parametrize(("show", "east", "west"), [("size", 0.2, 0.05 / 9), ("share", 1, 0.5)])
def test_the_matrix_has_targets_in_its_rows(show, east, west, ax):
    image = plot.interaction_matrix(BACKTEST, show=show, ax=ax).images[0].get_array()
    assert (image[16, 15], image[15, 16]) == pytest.approx((east, west))
    assert image.mask[0, 27]


def test_stability_spans_one_standard_deviation(ax):
    bars = plot.interaction_stability(BACKTEST, ax=ax).collections[0].get_segments()
    assert bars[-1][:, 1] == pytest.approx([0.15, 0.25])


def test_skill_pictures_agree_with_the_scores():
    row = BACKTEST.scores.query("model == 'level' and loss == 'squared'").iloc[0]
    line, cells, dots = Figure().subplots(3)
    plot.cumulative_loss(BACKTEST, models=["level"], ax=line)
    assert line.lines[0].get_ydata()[-1] == pytest.approx(100 * (row["ratio"] - 1))
    plot.calibration(BACKTEST, model="level", ax=dots)
    drawn = {item.get_label(): item.get_xdata() for item in dots.lines}
    assert list(drawn["95% interval"]) == pytest.approx([100 * row["coverage_95"]])
    row = BACKTEST.scores.iloc[0]
    assert (mesh(plot.skill_map(BACKTEST, ax=cells))[1] < 0).sum() == row["wins"]
    assert sum(len(item.get_xdata()) for item in cells.lines) == row["significant_wins"] > 0


def test_gaps_stay_gaps_in_the_series_and_the_calendar():
    panel = PANEL.copy(deep=True)
    panel["no2"].loc["2024-02-20"] = np.nan
    panel["no2"].loc["2024-01-05", :, :10.4] = np.nan
    panel["no2"][:, 0] = np.nan  # A masked row, which is no gap.
    line, calendar = Figure().subplots(2)
    observed, forecast = plot.series(panel, FORECAST, HOT_POINT, days=10, ax=line).lines
    assert np.isnan(observed.get_ydata()).tolist() == [True] + [False] * 9
    np.testing.assert_allclose(forecast.get_ydata(), 1e6 * FORECAST["no2"][:, 2, 1])
    shares = mesh(plot.coverage_calendar(panel, ax=calendar))[1].reshape(31, 2)
    assert (shares[19, 1], shares[4, 0], shares[5, 0]) == pytest.approx((0, 5 / 7, 1))
    assert shares.mask[29:, 1].all()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: plot.forecast_map(FORECAST, horizon=5), r"Choose from \[1, 2\]"),
        (lambda: plot.uncertainty_map(FORECAST, level=90), r"Choose from \[80, 95\]"),
        (lambda: plot.panel_map(PANEL, day="2030-01-01"), "1 Jan 2024 to 29 Feb 2024"),
        (lambda: plot.interaction_stability(FORECAST), "Give a backtest"),
        (lambda: plot.interaction_matrix(FORECAST, matrix="C"), "Give 'A'"),
        (lambda: plot.forecast_map(FORECAST, show="chance"), "no variable chance_high"),
        (lambda: plot.wind_links(FORECAST), "do not turn with the wind"),
        (lambda: plot.wind_links(explained_forecast(PANEL), "westerly"), "one of north, "),
        (lambda: plot.interaction_arrows(FORECAST, HOT_POINT), "Give a list"),
        (lambda: plot.skill_map(BACKTEST, model="gmwy"), "no model 'gmwy'"),
        (lambda: plot.series(PANEL.isel(lon=[0, 1]), FORECAST), "different cells"),
    ],
)
def test_mistakes_are_explained(draw, message):
    with pytest.raises(InputError, match=message):
        draw()


@pytest.mark.parametrize("show", ["value", "difference"])
def test_the_numbers_of_a_narrow_colour_bar_do_not_touch(show):
    figure = Figure((2.5, 4))
    panel = PANEL.assign(no2=PANEL["no2"].copy(data=10 * PANEL["no2"]))
    ax = plot.forecast_map(
        explained_forecast(panel), show=show, panel=panel, ax=figure.add_subplot()
    )
    figure.draw_without_rendering()
    labels = [label for label in ax.child_axes[0].get_xticklabels() if label.get_text()]
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) >= 5 and all(one.x1 < other.x0 for one, other in pairwise(boxes))


def test_the_darkest_wind_link_survives_rounding(ax):
    strongest = next(x for x in np.arange(1, 100) / 100 if 0.2 + 0.8 * x / x > 1)
    forecast = explained_forecast(PANEL)
    forecast["b"] = (strongest * (forecast["b"] > 0)).astype(float)
    plot.wind_links(forecast, (0, 0), ax=ax)
    (arrows,) = [item for item in ax.collections if isinstance(item, Quiver)]
    assert arrows.get_facecolor()[:, 3].max() == 1
