import re
import unicodedata
from datetime import date

import pytest

from no2splash.errors import DataWarning, InputError
from no2splash.workflows.config import load_config

CLEAN = """\
workspace = "données/new place"
[grid]
bbox = [-1.0, 51.0, 0.8, 52.0]
cell = 0.2
[granules]
start = 2024-05-21
qa = 0.5
[forecast]
model = "splash-0.5"
max_age_days = 5
[report]
title = "Zürich's NO2 # 1"
[weather]
variables = ["wind_speed_10m"]
"""


@pytest.fixture
def load(tmp_path):
    folder = tmp_path / "São Paulo"
    folder.mkdir()

    def load(text, encoding="utf-8"):
        (folder / "no2splash.toml").write_bytes(text.encode(encoding))
        return load_config(folder)

    return load


def meaning(config):
    return config.model_dump(exclude={"grid"}), config.gridding.settings


def test_values_are_read_and_paths_are_relative_to_the_file(load, tmp_path):
    config = load(CLEAN)
    assert config.workspace == tmp_path / "São Paulo" / "données" / "new place"
    assert config.gridding.settings["shape"] == [5, 9] and config.gridding.qa == 0.5
    assert config.granules.start == date(2024, 5, 21)
    assert config.report.title == "Zürich's NO2 # 1"


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_any_encoding_and_line_end(load, encoding, line_end):
    assert meaning(load(CLEAN.replace("\n", line_end), encoding)) == meaning(load(CLEAN))


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("[grid]", " [ Grid ] "),
        (CLEAN, f"```toml\n{CLEAN}```"),
        ("qa = 0.5", "\tQA\xa0=\xa00,5  # a comma"),
        ("max_age_days = 5", 'Max-Age days="5"'),
        ('"splash-0.5"', '" SPLASH-0.5 "'),
        ('"splash-0.5"', "splash-0.5"),
        ('"splash-0.5"', "“splash-0.5”"),
        ("données/new", r"données\new"),
        ("données/new", r".\données\\new"),
        ("données/new", r"donn\u00e9es\\new"),
        ('"données/new place"', r"'données\new place\'"),
        ('"données/new place"', r'"données\new place\"  # copied'),
        ("[-1.0, 51.0, 0.8, 52.0]", "-1.0,51.0,0.8,52.0"),
        ("[-1.0, 51.0, 0.8, 52.0]", "[\n  -1, 51,\n  0.8, 52,\n]"),
        ("[-1.0, 51.0, 0.8, 52.0]", "[-1,0; 51,0; 0,8; 52,0]  # W, S, E, N"),
        ("[-1.0, 51.0, 0.8, 52.0]", "[-1, 51, 0,8, 52]"),
        ("[-1.0, 51.0, 0.8, 52.0]", "[\N{MINUS SIGN}1,51, 0.8,52,]"),
        ("[-1.0, 51.0, 0.8, 52.0]", "-1;51;0,8;52"),
        ("cell = 0.2", "shape = 5X9"),
        ("cell = 0.2", "shape = [5, 9]"),
        ("2024-05-21", "21/05/2024"),
        ("2024-05-21", '"21 May 2024"'),
        ("2024-05-21", "20240521"),
        ("2024-05-21", "2024-05-21T00:00:00"),
        ('["wind_speed_10m"]', "[“Wind_Speed_10m”]"),
        ('["wind_speed_10m"]', '"wind_speed_10m"'),
    ],
)
def test_ways_of_typing(load, clean, typed):
    assert clean in CLEAN
    assert meaning(load(CLEAN.replace(clean, typed))) == meaning(load(CLEAN))


@pytest.mark.parametrize(
    ("clean", "typed", "told"),
    [
        ("model", "modle", "Did you mean `model` under [forecast]?"),
        ("[granules]", "[granule]", "Did you mean `granules`?"),
        ("cell", "qa = 1\ncell", "Did you mean `qa` under [granules]?"),
        ("cell", "workspace = 'x'\ncell", "`workspace` at the top of the file"),
        ("cell", "zzz = 1\ncell", "choices there are bbox, region, cell, shape"),
        ("cell", "password = 'hunter2'\ncell", "from the environment only"),
        ("cell", "Cell = 1\ncell", "sets `cell` twice"),
        ("cell = 0.2", "", "Give `cell` (degrees) or `shape`"),
        ("cell = 0.2", "cell = 0.00001", "past the limit"),
        ("-1.0, 51.0, 0.8, 52.0", "-1,51,0,8,52", "not four numbers"),
        ("cell = 0.2", "cell = true", "Give a number"),
        ("cell = 0.2", "cell", "line 4"),
        ("cell", "region = 'absent.geojson'\ncell", "relative to the configuration"),
        ("qa = 0.5", "qa = 75", "from 0 to below 1"),
        ("2024-05-21", "01/02/2024", "two dates"),
        ("2024-05-21", "2024-02-30", "not a date"),
        ("qa = 0.5", "end = 2020-01-01", "is after `end`"),
        ("max_age_days = 5", "window = 1.000", "whole number"),
        ("max_age_days = 5", "window = 1,000", "whole number"),
        ("splash-0.5", "pvra", "did you mean pvar?"),
        ("max_age_days = 5", "protocol = 'papers'", "'operational' or 'paper'"),
        ("max_age_days = 5", "horizon = 8", "`horizon` under [forecast] is 8"),
        ("données/new place", r"C:\Users\me", "Windows drive"),
        ("wind_speed_10m", "wave_direction", "no meaningful mean"),
        ("[report]", "[sources]\nmirror_url = 's3://b'\n[report]", "begins with https://"),
        ("[report]", "[sources]\nmirror_url = 'https://a:hunter2@b.invalid'\n[report]", "password"),
        (
            "[report]",
            "[sources]\ntoken_url = 'http://b.invalid'\n[report]",
            "must begin with https",
        ),
        ("[report]", "[sources]\nmirror_url = ''\ncatalogue_url = ''\n[report]", "source is off"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(load, clean, typed, told):
    with pytest.raises(InputError, match=re.escape(told)) as refused:
        load(CLEAN.replace(clean, typed))
    assert "no2splash.toml" in str(refused.value) and "hunter2" not in str(refused.value)


def test_a_dense_model_is_refused_for_a_large_grid(load):
    large = CLEAN.replace("cell = 0.2", "cell = 0.02")
    assert load(large).gridding.grid.size == 4500
    with pytest.raises(InputError, match="4,500 cells are too many for pvar"):
        load(large.replace("splash-0.5", "pvar"))


@pytest.mark.parametrize(("stored", "typed"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_a_path_is_found_however_its_accents_are_stored(load, tmp_path, stored, typed):
    existing = tmp_path / "São Paulo" / unicodedata.normalize(stored, "données/new place")
    existing.mkdir(parents=True)
    assert load(unicodedata.normalize(typed, CLEAN)).workspace.samefile(existing)


def test_a_title_line_is_skipped_with_a_warning(load):
    with pytest.warns(DataWarning, match="'London, daily' is no setting"):
        titled = load(f"# a = 1\nLondon, daily\n\n{CLEAN}")
    assert meaning(titled) == meaning(load(CLEAN))


def test_no_filter_is_spelt_none(load):
    assert load(CLEAN.replace("qa = 0.5", "qa = None")).gridding.qa is None
