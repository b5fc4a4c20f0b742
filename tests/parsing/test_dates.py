from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from no2splash.errors import InputError
from no2splash.parsing.dates import is_date, parse_dates


def days(texts, order=None):
    return parse_dates(texts, order, "here")[0].astype("datetime64[D]").astype(str).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-31",
        "2024/3/31",
        "2024.03.31",
        "20240331",
        "31032024",
        "03312024",
        "31/03/2024",
        "3/31/2024",
        "31.03.2024",
        "31. 3. 2024",
        "31-03-2024",
        "31 Mar 2024",
        "31-MAR-24",
        "31MAR2024",
        "Mar 31, 2024",
        "March 31st, 2024",
        "Sunday, 31 March 2024",
        "31. März 2024",
        "31 mars 2024",
        "So. 31.03.2024",
        "Sonntag, 31. März 2024",
        "dimanche 31 mars 2024",
        "domingo, 31 de marzo de 2024",
        "31 de marzo de 2024",
        "2024年3月31日",
        "2024. 3. 31.",
        "45382",
        "45382.75",
        "2024-03-31T13:30:00.123456Z",
        "2024-03-31 00:00:00+05:30",
        "3/31/2024 11:59 PM",
        "31/03/2024 24:00",
        "20240331T133000",
        "202403311330",
        "1711891800",
        "1711891800000",
        "1.7118918E12",
        "2024-03-31 13:30:00 CEST",
    ],
)
def test_spellings(text):
    assert days([text]) == ["2024-03-31"]


@pytest.mark.parametrize("text", ["", "12.5", "1.5e-5", "2024", "2024-02-30", "MY1", "-1.25E-10"])
def test_what_is_no_date(text):
    assert not is_date(text)
    assert days([text]) == ["NaT"]


@given(
    st.dates(date(2018, 1, 1), date(2060, 1, 1)),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%d %b %Y", "%Y%m%d"]),
)
def test_forty_days_settle_their_own_order(start, pattern):
    run = pd.date_range(start, periods=40)
    assert days(run.strftime(pattern).tolist()) == run.strftime("%Y-%m-%d").tolist()


def test_day_or_month_first_is_not_guessed():
    texts = ["01/02/2024", "02/02/2024"]
    with pytest.raises(InputError, match="2024-02-01 or 2024-01-02.*`date_order='dmy'`"):
        days(texts)
    assert days(texts, "dmy") == ["2024-02-01", "2024-02-02"]
    assert days(texts, "mdy") == ["2024-01-02", "2024-02-02"]


def test_a_short_year_first_is_not_taken_for_a_day():
    texts = ["24/01/13", "24/01/14", "24/01/15"]
    with pytest.raises(InputError, match="`date_order='ymd'`"):
        days(texts)
    assert days(texts, "ymd")[0] == "2024-01-13"


def test_mixed_orders_are_refused():
    with pytest.raises(InputError, match="day first .'13/01/2024'.*month first .'01/14/2024'"):
        days(["13/01/2024", "01/14/2024"])


def test_only_instants_in_utc_are_marked_so():
    assert parse_dates(["2024-03-31T23:30Z"], None, "") == (np.datetime64("2024-03-31T23:30"), True)
    assert not parse_dates(["2024-03-30T00:00+00:00", "2024-04-01T00:00+01:00"], None, "")[1]


def test_dates_that_a_spreadsheet_half_converted_are_refused():
    run = pd.date_range("2024-01-01", periods=20)
    with pytest.raises(InputError, match="exchanged their day and month"):
        days([f"{day:%Y-%d-%m}" if day.day <= 12 else f"{day:%d/%m/%Y}" for day in run])
    mixed = [f"{day:%Y-%m-%d}" if day.day <= 12 else f"{day:%d/%m/%Y}" for day in run]
    assert days(mixed) == run.strftime("%F").tolist()
