import pytest
from hypothesis import given
from hypothesis import strategies as st

from no2splash.parsing.numbers import readings, unmistakable


@pytest.mark.parametrize(
    "text", ["-1234.5", "-1,234.5", "-1.234,5", "−1 234,5", "-1'234.5", "(1234.5)", "1234.5-"]
)
def test_spellings(text):
    assert list(readings(text).values()) == [-1234.5]


def test_thousands_or_decimals():
    assert readings("1,234") == {".": 1234, ",": 1.234}
    assert readings("0,234") == {",": 0.234}
    assert readings("4,614E-05") == {",": 4.614e-5}
    assert readings("1,23,456.5") == {".": 123456.5}


@pytest.mark.parametrize("text", ["", "<0.5", "about 3", "31.01.2024", "1,2,3", "12 34"])
def test_what_is_no_number(text):
    assert readings(text) == {}


@given(
    st.floats(allow_nan=False, allow_infinity=False) | st.integers(1, 10**6).map(lambda n: n / 1e3)
)
def test_a_workbook_number_has_one_reading(number):
    assert set(readings(unmistakable(number)).values()) == {number}
