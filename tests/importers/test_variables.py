from pathlib import Path

import pytest

from no2splash.errors import DataWarning, InputError
from no2splash.importers.variables import choose_no2

FILE = Path("file.nc")
TOTAL, TROPOSPHERIC = "NO2_column_number_density", "tropospheric_NO2_column_number_density"
BANDS = [TOTAL, TROPOSPHERIC, f"stratospheric_{TOTAL}", f"{TROPOSPHERIC}_uncertainty", "cloud"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("offered", "chosen"),
    [
        (BANDS, TROPOSPHERIC),
        (["NO₂", "qa_value", "wind"], "NO₂"),
        (["mean", "count"], "mean"),
        (
            ["C0/min", "C0/mean", "C0/stDev", "C0/sampleCount", "C0/median", "C0/p90", "C0/cloudy"],
            "C0/mean",
        ),
        (["no2_max", "no2_avg", "no2_min", "o3_avg"], "no2_avg"),
        (["NO2 max", "NO2"], "NO2"),
        (["min", "median", "max", "variance"], "median"),
        (
            ["Nitrogen oxides as nitrogen dioxide", "NOXasNO2", "Nitrogen dioxide"],
            "Nitrogen dioxide",
        ),
    ],
)
def test_the_no2_is_found(offered, chosen):
    assert choose_no2(None, offered, FILE)[0] == chosen


def test_the_total_column_gets_a_warning():
    with pytest.warns(DataWarning, match=f"total column.*`variable='{TROPOSPHERIC}'`"):
        assert choose_no2(TOTAL.lower(), BANDS, FILE) == [TOTAL]


@pytest.mark.parametrize(
    ("variable", "offered", "cause"),
    [
        (None, ["no2_ground", "no2_satellite"], "several variables"),
        (None, ["C0/mean", "C0/max", "C1/mean", "C1/max"], "C0/mean, C1/mean"),
        (None, ["min", "max"], "several variables"),
        (None, ["a", "b"], "several variables"),
        (None, ["CH4_column_volume_mixing_ratio"], "no NO2"),
        ("no3", ["no2"], "one of: no2"),
    ],
)
def test_doubts_name_the_flag(variable, offered, cause):
    with pytest.raises(InputError, match=cause) as raised:
        choose_no2(variable, offered, FILE)
    assert "`variable`" in str(raised.value)


@pytest.mark.parametrize("name", [TOTAL, "tcno2", "ColumnAmountNO2"])
def test_a_lone_total_column_gets_a_warning(name):
    with pytest.warns(DataWarning, match="total column.*export the tropospheric one"):
        assert choose_no2(None, [name, "cloud"], FILE) == [name]
