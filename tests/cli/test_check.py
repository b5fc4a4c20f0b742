import json

import numpy as np
import pytest

from no2splash.workflows import check
from testbed import town
from testbed.geotiffs import geotiff_pair
from testbed.stand_ins import ACCOUNT, meteo_error, mirror_key

WEATHER = {"variables": ["wind", "boundary_layer_height"], "model": "ecmwf_ifs"}


@pytest.fixture
def config(services, four_days, tmp_path, today):
    today(3)
    services.publish_geotiffs(
        town.name_of(four_days[2]), *geotiff_pair(9, 51, np.ones((50, 50)) / 2e4)
    )
    return town.configure(tmp_path / "town", services, weather=WEATHER)


def faults(cli, config):
    done = cli("check", config, "--json")
    result = json.loads(done.out)
    assert done.code == (not result["ok"])
    found = {one["name"]: one for one in result["checks"] if one["status"] in ("failed", "warning")}
    assert all(one["assumption"] and one["remedy"] for one in found.values())
    return found


def test_sound_services_pass_with_the_true_cost_and_nothing_is_stored(
    cli, services, account, config, four_days
):
    result = json.loads(cli("check", config, "--json").out)
    assert [one["status"] for one in result["checks"]] == ["ok"] * 10
    assert result["newest_granule"]["granule"] == four_days[-1].stem
    cost = result["costs"]["partial read OFFL"]
    assert (cost["granule"], cost["size"]) == (four_days[2].stem, four_days[2].stat().st_size)
    assert 0 < cost["bytes"] <= cost["size"] and list(config.parent.iterdir()) == [config]
    done = cli("check", config)
    assert done.code == 0 and "NRTI of 2024-05-04 (up to date)" in done.out


def test_a_catalogue_that_is_down_or_behind_names_its_setting(cli, services, config, today):
    services.catalogue.down = True
    [(name, fault)] = faults(cli, config).items()
    assert name == "catalogue" and 'catalogue_url = ""' in fault["remedy"]
    services.catalogue.down = False
    today(8)
    assert "5 days behind" in faults(cli, config)["catalogue"]["detail"]


def test_a_mirror_without_offline_files_or_geotiffs_is_a_warning(cli, services, config):
    objects = services.mirror.objects
    services.mirror.objects = {key: objects[key] for key in objects if key.startswith("NRTI")}
    statuses = {name: one["status"] for name, one in faults(cli, config).items()}
    assert statuses == {"mirror OFFL": "warning", "GeoTIFF read": "warning"}


def test_without_ranges_it_fails_and_downloads_no_whole_file(cli, services, config):
    services.mirror.ranges = "ignored"
    assert "byte ranges" in faults(cli, config)["partial read OFFL"]["detail"]
    assert all("Range" in request.headers for request in services.mirror.downloads)


def test_a_changed_layout_names_the_processor(cli, services, config, four_days):
    key = mirror_key(town.name_of(four_days[2]))
    services.mirror.objects[key] = four_days[2].read_bytes().replace(b"mol m-2", b"DU     ")
    assert "Processor 2.4.0" in faults(cli, config)["partial read OFFL"]["assumption"]


def test_a_refused_login_and_key_show_no_secret(cli, services, account, config, monkeypatch):
    monkeypatch.setenv("CDSE_PASSWORD", "wrong-secret")
    monkeypatch.setenv("OPEN_METEO_API_KEY", "key-secret")
    services.meteo.refusals["archive"] = meteo_error("The key key-secret lacks this plan", 403)
    found = faults(cli, config)
    assert set(found) == {"Copernicus login", "weather archive"}
    shown = "".join(cli("check", config)[1:]) + json.dumps(found)
    assert "-secret" not in shown and ACCOUNT["username"] not in shown and "Professional" in shown


def test_a_null_variable_and_an_unpinned_model_are_warnings(cli, services, config):
    services.meteo.value = lambda name, *_: np.nan if "boundary" in name else 1
    assert "none of boundary_layer_height" in faults(cli, config)["weather forecast"]["detail"]
    unpinned = town.configure(config.parent, services, weather={"variables": ["wind"]})
    assert "`model = " in faults(cli, unpinned)["weather archive"]["remedy"]


def test_a_silent_service_does_not_hold_up_the_answer(cli, services, config, monkeypatch):
    monkeypatch.setattr(check, "SEARCH_S", 0.3)
    services.catalogue.delay = 5
    assert "time allowed" in faults(cli, config)["catalogue"]["detail"]


def test_a_folder_is_checked_in_place_of_the_services(cli, services, config):
    local = town.configure(config.parent, services, sources={"folder": "../granules"})
    assert not faults(cli, local) and not services.catalogue.requests + services.mirror.requests
