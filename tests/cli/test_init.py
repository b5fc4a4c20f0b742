from operator import attrgetter

import pytest

from no2splash.gazetteer import towns_in
from no2splash.grid import make_grid
from no2splash.workflows.config import load_config
from no2splash.workflows.template import box_around


def test_init_writes_a_file_that_loads_and_is_never_overwritten(cli, tmp_path):
    folder = tmp_path / "my city"
    done = cli("init", folder, "--bbox", "-1,51,0.8,52", "--shape", "5x9")
    assert done.code == 0 and f"no2splash run '{folder}/no2splash.toml'" in done.out
    assert "5 x 9 cells: longitude -1 to 0.8, latitude 51 to 52" in done.out
    settings = load_config(folder).gridding.settings
    assert (settings["bbox"], settings["shape"]) == ([-1, 51, 0.8, 52], [5, 9])
    again = cli("init", folder, "--bbox", "0,0,1,1")
    assert again.code == 2 and "exists already" in again.err
    assert load_config(folder).gridding.settings == settings


def test_a_city_gives_the_box_the_title_and_the_weather(cli, tmp_path):
    done = cli("init", tmp_path, "--city", "CORDOBA")
    assert "Chose Córdoba, AR" in done.err and "Córdoba, ES; Córdoba, MX" in done.err
    assert "non-commercial use only; --no-weather" in done.err
    config = load_config(tmp_path)
    assert config.gridding.grid.bbox == pytest.approx((-64.6, -31.8, -63.7, -31.0))
    assert (config.report.title, config.weather.model) == ("Córdoba", "ecmwf_ifs")
    assert "wind" in config.weather.variables and config.forecast.horizon == 5


def test_the_weather_can_be_left_off(cli, tmp_path):
    done = cli("init", tmp_path, "--city", "Krakow", "--no-weather")
    assert done.code == 0 and "commercial" not in done.err
    assert not load_config(tmp_path).weather.variables


def test_every_town_gets_a_valid_box_with_itself_near_the_middle():
    towns = towns_in((-180, -90, 180, 90))
    extremes = [f(towns, key=attrgetter(axis)) for f in (min, max) for axis in ("lon", "lat")]
    for town in [*towns[::200], *extremes]:
        grid = make_grid(box_around(town), cell=0.1)
        off = (town.lon - grid.lon.mean() + 180) % 360 - 180, town.lat - grid.lat.mean()
        assert max(map(abs, off)) < 0.051 and 25 <= grid.size <= 250, town


@pytest.mark.parametrize(
    ("area", "told"),
    [
        (["--city", "Krakoow"], "Did you mean Kraków, PL"),
        (["--city", "Krakow", "--bbox", "0,0,1,1"], "as --city, or as --bbox"),
        ([], "as --city, or as --bbox"),
    ],
)
def test_an_unclear_area_is_refused(cli, tmp_path, area, told):
    done = cli("init", tmp_path, *area)
    assert done.code == 2 and told in done.err and not any(tmp_path.iterdir())


def test_a_bad_box_writes_nothing(cli, tmp_path):
    assert cli("init", tmp_path / "x", "--bbox", "0,52,1,51").code == 2
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("command", ["check", "ingest", "run", "status"])
def test_a_missing_configuration_points_to_init(cli, tmp_path, command):
    done = cli(command, tmp_path)
    assert done.code == 2 and "no2splash init" in done.err
