import re
import tomllib

import geopandas
import shapely

from no2splash.workflows.config import Config, load_config
from no2splash.workflows.template import init_config


def test_a_region_is_found_from_anywhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    triangle = shapely.Polygon([(0, 50), (1, 50), (0, 51)])
    geopandas.GeoSeries([triangle], crs=4326).to_file("Île 1.geojson")
    init_config("city", region="Île 1.geojson")
    monkeypatch.chdir("/")
    assert load_config(tmp_path / "city").gridding.grid.mask.sum() == 55


def test_every_setting_is_shown_with_its_real_default(tmp_path):
    path = init_config(tmp_path, bbox=(0, 50, 1, 51), weather=False)
    shown = tomllib.loads(re.sub(r"(?m)^#(?=\w)", "", path.read_text()))
    assert set(shown) == set(Config.model_fields)
    defaults = load_config(path).model_dump()
    for table in set(shown) - {"workspace", "grid"}:
        assert set(shown[table]) == set(defaults[table])
        for key, default in defaults[table].items():
            assert default in (None, ()) or shown[table][key] == default, key
