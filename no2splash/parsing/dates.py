"""Dates as people and their tools spell them."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import netCDF4
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from no2splash.errors import InputError
from no2splash.parsing.ambiguity import AmbiguityError

Times = NDArray[np.datetime64]

ORDERS = ("dmy", "mdy", "ymd")

# The starts of month names in English, German, Dutch, French, Spanish, Portuguese and Italian.
_MONTHS = (
    "jan|ene|gen",
    "feb|fev",
    "mar|mrz|maa|mrt|maer",
    "apr|avr|abr",
    "may|mai|mei|mag",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aou|ago",
    "sep|set",
    "oct|okt|out|ott",
    "nov",
    "dec|dez|dic",
)
_WEEKDAY = re.compile(
    r"^((mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so|[a-z]+(tag|dag|di)|mittwoch"
    r"|dimanche|lunes|martes|miercoles|jueves|viernes|sabado|domingo|domenica)\.?,? "
)
_CLOCK = re.compile(
    r"(?:,? |[t_])(?:(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?|(?<=\d{8}.)(\d\d)(\d\d)(\d\d)?)"
    r" ?([ap]\.?m\.?)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?|[a-z]{3,4})?$"
)
_SPREADSHEET_DAYS = (30_000, 80_000)  # 1982 to 2119; R's day counts from 1970 lie below.


class _Spelling(NamedTuple):
    parts: tuple[int, int, int]
    orders: tuple[str, ...]
    seconds: int = 0
    utc: bool = False

    def moment(self, order: str) -> datetime | None:
        order = self.orders[0] if len(self.orders) == 1 else order
        if order not in self.orders:
            return None
        year, month, day = (self.parts[order.index(letter)] for letter in "ymd")
        year += 0 if year >= 100 else 2000 if year < 70 else 1900
        try:
            return datetime(year, month, day) + timedelta(seconds=self.seconds)
        except (ValueError, OverflowError):
            return None


def is_date(text: str) -> bool:
    """Whether the text spells a date. A bare count of days or seconds does not."""
    spelling = _spelling(text)
    return spelling is not None and any(spelling.moment(order) for order in ORDERS)


def parse_dates(texts: Sequence[str] | Any, order: str | None, where: str) -> tuple[Times, bool]:
    """The times, NaT where a text is no date, and whether they are all instants in UTC.

    Day or month first is settled by all the texts together, or else by `order`.
    """
    codes, distinct = pd.factorize(np.asarray(texts, dtype=object))
    spellings = [_spelling(text) or _count(text) for text in distinct]
    pairs = zip(distinct, spellings, strict=True)
    open_ones = {text: one for text, one in pairs if one and len(one.orders) > 1}
    order = order or (_settle_order(open_ones, where) if open_ones else "ymd")
    moments = [spelling and spelling.moment(order) for spelling in spellings]
    if open_ones:
        _check_half_converted(spellings, moments, where)
    utc = all(spelling.utc for spelling in spellings if spelling)
    return np.array(moments, dtype="datetime64[s]")[codes], utc


def day_of_year(year: str, day: str) -> str:
    """The date of a year's numbered day, or a text that is no date if it has none such."""
    try:
        moment = datetime.strptime(f"{year} {day}", "%Y %j")
    except ValueError:
        moment = None
    return f"{moment:%Y-%m-%d}" if moment and moment.year == int(year) else f"{year} {day}"


def is_day_number(text: str) -> bool:
    """Whether the text could be a spreadsheet's count of days."""
    return text.isdecimal() and _SPREADSHEET_DAYS[0] < int(text[:9]) < _SPREADSHEET_DAYS[1]


def decode_cf_times(numbers: Any, units: str, calendar: str, where: str) -> Times:
    """Times from counts such as "days since 1990-01-01"."""
    numbers = np.atleast_1d(numbers)
    if not np.isfinite(numbers).all() or (numbers == np.iinfo(np.int64).min).any():
        raise InputError(f"{where} has a step without a time. Drop that step, or export again.")
    if units.startswith("nanoseconds"):
        numbers, units = numbers // 10**9, units.removeprefix("nano")
    try:
        moments = np.asarray(netCDF4.num2date(numbers, units, calendar), dtype=object)
        exact = np.array([moment.isoformat() for moment in moments], dtype="datetime64[ms]")
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{where} has times in {units!r} that are not calendar dates ({error}). "
            "Save it with days, hours or seconds on the standard calendar."
        ) from None
    return (exact + np.timedelta64(500, "ms")).astype("datetime64[s]")


def _spelling(text: str) -> _Spelling | None:
    if len(text) > 60:
        return None
    if not text.isascii():
        text = re.sub("[年月년월] ?", "-", re.sub("[日일]", "", text))
        text = unicodedata.normalize("NFKD", re.sub("[‐-―−]", "-", text))
        text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = _WEEKDAY.sub("", " ".join(text.lower().lstrip("'").split()))
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b| (de|of)\b", "", text)
    text = re.sub(r"^(\d{8,14})[.,]0+$", r"\1", text)
    text = re.sub(r"^(\d{8})(\d{4}|\d{6})$", r"\1t\2", text)
    text = re.sub(r"^(20[012]\d[01]\d[0-3]\d)([012]\d)$", r"\1t\g<2>00", text)
    text = re.sub(r"(?<=[+-]\d{4}) [a-z]{3,4}$", "", text)
    seconds, utc = 0, False
    if clock := _CLOCK.search(text):
        hour, minute, second = (int(clock[n] or clock[n + 3] or 0) for n in (1, 2, 3))
        if hour > 24 or minute > 59:
            return None
        if clock[7]:
            hour = hour % 12 + 12 * clock[7].startswith("p")
        # Monitoring networks stamp a day's last hour 24:00.
        seconds = min(3600 * hour + 60 * minute + second, 86_399)
        utc = re.fullmatch(r"z|utc|gmt|[+-][0:]+", clock[8] or "") is not None
        text = text[: clock.start()]
    day = _day(text)
    return day and day._replace(seconds=seconds, utc=utc)


def _day(text: str) -> _Spelling | None:
    # No month is 19 or 20, so eight digits can have their year at one end only.
    text = re.sub(r"^(\d\d)(\d\d)((?:19|20)\d\d)$", r"\1-\2-\3", text)
    text = re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)(?:\.\d+)?$", r"\1-\2-\3", text)
    parts = re.findall(r"\d+|[a-z]+", text)
    if len(parts) != 3 or not re.fullmatch(r"[a-z\d][-/._, a-z\d]+", text):
        return None
    first, second, third = parts
    orders: tuple[str, ...]
    if not third.isdigit() or len(third) not in (1, 2, 4):
        return None
    if first.isdigit() and len(first) == 4:
        orders = ("ymd",)
    elif not first.isdigit():
        orders = ("mdy",)
    elif not second.isdigit():
        orders = ("dmy",)
    else:
        orders = ORDERS if len(third) == 2 else ORDERS[:2]
    if len(parts[orders[0].index("y")]) < 2 or max(len(first), len(second)) > 12:
        return None
    a, b = (int(part) if part.isdigit() else _month(part) for part in (first, second))
    return _Spelling((a, b, int(third)), orders)


def _month(name: str) -> int:
    return next((n for n, starts in enumerate(_MONTHS, 1) if re.match(starts, name)), 0)


def _count(text: str) -> _Spelling | None:
    """A spreadsheet's day number, or seconds, milliseconds or less since 1970."""
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return None
    if _SPREADSHEET_DAYS[0] < number < _SPREADSHEET_DAYS[1]:
        return _Spelling((1899, 12, 30), ("ymd",), round(number * 86_400))
    for unit in (1, 1e3, 1e6, 1e9):
        if 3e8 < number / unit < 5e9:
            return _Spelling((1970, 1, 1), ("ymd",), int(number / unit), utc=True)
    return None


def _check_half_converted(
    spellings: list[_Spelling | None], moments: list[datetime | None], where: str
) -> None:
    """A spreadsheet in the wrong locale turns days 1 to 12 into months, and leaves the rest."""
    pairs = [(s, m) for s, m in zip(spellings, moments, strict=True) if s and m]
    left = [moment for spelling, moment in pairs if len(spelling.orders) > 1]
    converted = [moment for spelling, moment in pairs if len(spelling.orders) == 1]
    if not converted or any(m.day <= 12 for m in left) or any(m.day > 12 for m in converted):
        return
    restored = [moment.replace(month=moment.day, day=moment.month) for moment in converted]
    months = [{(m.year, m.month) for m in left + dates} for dates in (restored, converted)]
    # Over whole years both readings fill every month, and nothing speaks for the spreadsheet's.
    if restored != converted and len(months[0]) <= len(months[1]):
        raise InputError(
            f"{where}: dates up to the 12th are spelt differently from the others, as when a "
            "spreadsheet has exchanged their day and month. Import the original CSV file, or "
            "write all dates as YYYY-MM-DD."
        )


def _settle_order(spellings: dict[str, _Spelling], where: str) -> str:
    readings = {
        order: [spelling.moment(order) for spelling in spellings.values()] for order in ORDERS
    }
    # Texts that are dates in no order are the caller's to report.
    real = [any(moments) for moments in zip(*readings.values(), strict=True)]
    possible = {
        order: np.array(moments, dtype="datetime64[s]")[real]
        for order, moments in readings.items()
        if sum(moment is not None for moment in moments) == sum(real)
    }
    if not any(real):
        return "dmy"
    if not possible:
        day_first, month_first = (
            next(t for t, s in spellings.items() if not s.moment(order) and is_date(t))
            for order in ("mdy", "dmy")
        )
        raise InputError(
            f"{where} mixes dates with the day first ({day_first!r}) and with the month first "
            f"({month_first!r}). Write them all as YYYY-MM-DD."
        )
    if "dmy" in possible and all(re.match(r"\d\d?\. ?\d\d?\.", text) for text in spellings):
        return "dmy"  # Those who write 01.02.2024 put the day first.
    # Nearly every 31/01/24 is also a date with the year first, but then the years scatter.
    spans = {order: np.ptp(times) for order, times in possible.items()}
    year = np.timedelta64(365, "D")
    if "ymd" in spans and spans["ymd"] >= min(spans.values()) + year:
        del possible["ymd"]
    first, *others = possible
    for other in others:
        if (differ := possible[first] != possible[other]).any():
            row = int(differ.argmax())
            text = np.array(list(spellings))[real][row]
            one, two = (possible[order][row].astype("datetime64[D]") for order in (first, other))
            raise AmbiguityError(
                f"{where}: '{text}' could be {one} or {two}, and no other date shows whether the "
                f"{'year' if other == 'ymd' else 'month'} or the day comes first.",
                f"Add `date_order='{first}'` or `date_order='{other}'`.",
                "Write the dates as YYYY-MM-DD.",
            )
    return first
