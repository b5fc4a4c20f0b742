import numpy as np
import pandas as pd
import pytest
import xarray as xr

from no2splash import read_exog
from no2splash.parsing.weather import standard_weather
from tests.importers.samples import DAYS, field, write, write_nc

pytestmark = pytest.mark.filterwarnings("error::no2splash.errors.DataWarning")

GRID = field().to_dataset()
TIMES = pd.date_range(DAYS[0], periods=4 * 48, freq="30min", name="time")
POINTS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW"


def half_hours():
    rng = np.random.default_rng(5)
    sector, speed = rng.integers(0, 16, len(TIMES)), rng.uniform(0, 9, len(TIMES))
    toward = speed * np.exp(1j * np.radians(270 - 22.5 * sector))
    columns = {"ws": speed, "wd": 22.5 * sector, "u": toward.real, "v": toward.imag}
    return pd.DataFrame(columns | {"point": np.array(POINTS.split())[sector]}, TIMES)


@pytest.mark.parametrize(
    "form", ["degrees", "compass", "km/h", "components", "long", "two files", "netCDF"]
)
def test_hours_are_averaged_as_vectors(tmp_path, form):
    given, path = half_hours(), tmp_path / "weather.csv"
    table = {
        "compass": given[["ws", "point"]].set_axis(["WS (m/s)", "Wind Direction"], axis=1),
        "km/h": pd.DataFrame({"wind_speed_10m (km/h)": given.ws * 3.6, "winddir (°)": given.wd}),
        "components": given[["u", "v"]].add_suffix("10"),
        "long": given[["ws", "wd"]].melt(ignore_index=False),
    }.get(form, given[["ws", "wd"]])
    if form == "two files":
        path = tmp_path
        for name in table:
            table[name].to_csv(path / f"{name}.csv")
    elif form == "netCDF":
        write_nc(path, xr.Dataset({"ws": given.ws, "wd": ("time", given.point.tolist())}))
    else:
        table.to_csv(path)
    wind, expected = read_exog(path, GRID), given[["u", "v", "ws"]].resample("D").mean()
    assert set(standard_weather(wind)) == {"wind_u", "wind_v", "wind_speed"}
    np.testing.assert_allclose(wind[["wind_u", "wind_v", "wind_speed"]].to_pandas(), expected)


def test_a_gap_in_one_of_the_two_loses_only_that_moment(tmp_path):
    rows = "00:00,,90\n2024-03-11 00:20,2,350\n2024-03-11 00:40,2,10\n2024-03-12 00:00,0,"
    wind = read_exog(write(tmp_path / "a.csv", f"date,ws,wd\n2024-03-11 {rows}"), GRID)
    np.testing.assert_allclose(wind["wind_u"][:2], [0, 0], atol=1e-12)
    np.testing.assert_allclose(wind["wind_v"][:2], [-2 * np.cos(np.radians(10)), 0])


def test_components_keep_their_own_names_too_and_can_be_picked_by_the_standard_ones(tmp_path):
    size = field().drop_attrs().copy(data=np.random.default_rng(8).uniform(1, 9, field().shape))
    u, v = (size * 0.6).assign_attrs(units="m s**-1"), size * -0.8
    path = write_nc(tmp_path / "a.nc", xr.Dataset({"u10": u, "v10": v, "blh": u**2}))
    wind = read_exog(path, GRID, "wind_u,wind_v")
    assert list(wind) == ["u10", "v10", "wind_u", "wind_v", "wind_speed"]
    xr.testing.assert_allclose(wind["u10"], u)
    xr.testing.assert_allclose(wind["wind_speed"], size)


def test_leads_are_kept(tmp_path):
    values = np.random.default_rng(6).uniform(1, 9, (3, *field().shape))
    speed = xr.DataArray(values, {"lead": [0, 1, 3], **field().coords}, ("lead", *field().dims))
    blh = speed.mean(["lat", "lon"]).T
    data = xr.Dataset(
        {"ws": speed, "wd": speed * 0 + 270, "blh": blh, "rain": blh[:, 0].drop_vars("lead")}
    )
    weather = read_exog(write_nc(tmp_path / "a.nc", data), GRID)
    xr.testing.assert_allclose(weather["wind_u"], speed)
    xr.testing.assert_allclose(weather["blh"], blh.T)
    assert weather["rain"].dims == ("time",)


@pytest.mark.parametrize(
    "text",
    [
        'DATE,WND\n2024-03-11,"270,1,N,0046,1"\n2024-03-12,"999,9,C,0000,1"\n'
        '2024-03-13,"090,1,N,9999,9"',
        "date,Wind,Wind Speed\n2024-03-11,W,4.6\n2024-03-12,CALM,0\n2024-03-13,E,",
    ],
)
def test_a_direction_in_a_column_of_wind(tmp_path, text):
    wind = read_exog(write(tmp_path / "a.csv", text), GRID)
    np.testing.assert_allclose(wind["wind_u"][:3], [4.6, 0, np.nan])
