import numpy as np
import pytest
import xarray as xr

from no2splash.errors import DataWarning
from no2splash.parsing.weather import compass_degrees, standard_weather, weather_kind

pytestmark = pytest.mark.filterwarnings("error::no2splash.errors.DataWarning")

KINDS = {
    "wind_u": "u10; U10M; 10m_u_component_of_wind; uwnd; eastward_wind; UGRD_10maboveground; u",
    "wind_v": "v10; 10v; v_component_of_wind_10m; northward_wind; wind_v_100m; V wind (m/s)",
    "wind_speed": "ws; WS (m/s); wspd; windspeed; wind_speed_10m_max; AWND; WS10M; wind_kph; "
    "HourlyWindSpeed; Modelled Wind Speed; si10; windspeedKmph",
    "wind_direction": "wd; WD (deg); wdir; winddir; wind_direction_10m_dominant (°); WDF2; drct; "
    "wind_deg; wind_degree; windBearing; wind_from_direction; Wind Direction (degrees); WD10M",
    "boundary_layer_height": "blh; BLH; PBLH; hpbl; Mixing height (m); boundary_layer_height",
    "temperature": "t2m; temperature_2m_C; temp; tavg; AT (°C); air_temp; temperature_2m_mean",
    "precipitation": "tp; precip; prcp; precipitation_sum (mm); RF; total_precipitation",
    "cloud_fraction": "tcc; cloudcover; total_cloud_cover; cloud_cover (%)",
    None: "wind_gusts_10m; windgust; wind_direction_std; dew_point_2m; uvindex; holiday; x; "
    "soil_temperature; precipprob; wind_chill; traffic; direct_radiation",
}
FROM = [0, 90, 180, 270]
U, V = [0, -2, 0, 4], [-1, 0, 3, 0]


def series(**values):
    return xr.Dataset({name: ("time", one) for name, one in values.items()})


@pytest.mark.parametrize("kind", KINDS)
def test_names(kind):
    names = KINDS[kind].split("; ")
    assert {name: weather_kind(name) for name in names} == dict.fromkeys(names, kind)


@pytest.mark.parametrize(
    "given",
    [
        {"ws": [1, 2, 3, 4], "wd": FROM},
        {"wind_speed": [1, 2, 3, 4], "wind_direction": ["N", "east", "S", " w"]},
        {"wind_kph": [3.6, 7.2, 10.8, 14.4], "wind_degree": [360, 90, 180, -90]},
        {"wind_speed_10m": [1, 2, 3, 4], "wind_to_direction": [180, 270, 0, 90]},
        {"ws": [1, 2, 3, 4], "wd_rad": np.radians(FROM)},
        {"u10": U, "v10": V},
        {"u10": U, "v10": V, "wdir": FROM},
        {"U_knots": np.divide(U, 0.5144444444), "V_knots": np.divide(V, 0.5144444444)},
    ],
)
def test_every_form_gives_the_same_wind_and_a_second_call_changes_nothing(given):
    result = standard_weather(series(**given, blh=[5, 6, 7, 8]))
    expected = series(wind_u=U, wind_v=V, wind_speed=[1, 2, 3, 4], blh=[5, 6, 7, 8])
    xr.testing.assert_allclose(result, expected, atol=1e-8)
    xr.testing.assert_identical(standard_weather(result), result)


def test_speed_and_direction_can_be_recovered():
    speed, direction = np.random.default_rng(0).uniform(0.1, [[30], [360]], (2, 200))
    wind = standard_weather(series(ws=speed, wd=direction))
    np.testing.assert_allclose(np.hypot(wind["wind_u"], wind["wind_v"]), speed)
    bearing = (270 - np.degrees(np.arctan2(wind["wind_v"], wind["wind_u"]))) % 360
    np.testing.assert_allclose(bearing, direction)


def test_a_direction_alone_is_a_unit_vector():
    result = standard_weather(series(wd=FROM))
    xr.testing.assert_allclose(result, series(wind_u=np.sign(U), wind_v=np.sign(V)))
    xr.testing.assert_identical(standard_weather(result), result)


def test_series_that_need_nothing_stay():
    for data in (series(wind_speed_10m=[1], u10=[2], blh=[3]), series(wind_u=[1], wind_v=[2])):
        xr.testing.assert_identical(standard_weather(data), data)


def test_each_height_pairs_its_own_speed_and_direction():
    data = series(ws_100m=[9], wd_100m=[270], ws_10m=[2], wd_10m=[0])
    expected = series(
        ws_100m=[9], wind_u=[0], wind_v=[-2], wind_speed=[2], wind_u_100m=[9], wind_v_100m=[0]
    )
    xr.testing.assert_allclose(standard_weather(standard_weather(data)), expected)


def test_calm_air_and_codes():
    wind = standard_weather(series(ws=[0, 2, 999.9, 2, -9999], wd=["calm", "VRB", "N", "999", "S"]))
    np.testing.assert_array_equal(wind["wind_v"], [0, np.nan, np.nan, np.nan, np.nan])


def test_customary_units_are_named():
    with pytest.warns(DataWarning, match="km/h, as Meteostat"):
        assert standard_weather(series(wspd=[36], wdir=[270]))["wind_u"].item() == 10


def test_compass_points_in_other_languages():
    assert compass_degrees(["NO", "W", "South-southwest", "12,5"]).tolist() == [
        45,
        270,
        202.5,
        12.5,
    ]
    assert compass_degrees(["NO", "E"]).tolist() == [315, 90]
    assert np.isnan(compass_degrees(["NO", None, "NA", ""])).all()
