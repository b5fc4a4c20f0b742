import pytest

from no2splash.importers.readers.layer_dates import split_date
from no2splash.parsing.dates import parse_dates


@pytest.mark.parametrize(
    ("label", "time", "rest"),
    [
        ("20250301_no2_20250301", "2025-03-01T00:00", "no2"),
        ("20240501T100956_20240504T082421_NO2", "2024-05-01T10:09:56", "NO2"),
        ("20240501T100956_20240504T082421_2_NO2", "2024-05-01T10:09:56", "NO2"),
        ("openEO_2024-05-01Z", "2024-05-01T00:00", "openEO_Z"),
        ("X2024.05.01", "2024-05-01T00:00", ""),
        ("no2_2024_5_1", "2024-05-01T00:00", "no2"),
        ("NO2 21-05-2024", "2024-05-21T00:00", "NO2"),
        ("no2_21052024", "2024-05-21T00:00", "no2"),
        ("no2_2024122", "2024-05-01T00:00", "no2"),
        ("no2_01May2024", "2024-05-01T00:00", "no2"),
    ],
)
def test_the_first_date_in_a_label(label, time, rest):
    text, remainder = split_date(label)
    assert str(parse_dates([text], None, "")[0][0]).startswith(time)
    assert remainder == rest


@pytest.mark.parametrize(
    "label", ["no2", "tile-0000000000-0000020240", "no2_2024", "no2_2023366", "band 12"]
)
def test_labels_without_a_date(label):
    assert split_date(label) == (None, label)
