"""The kinds of value in a configuration, each with the spellings that it accepts."""

import os
import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any

import httpx
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

from no2splash.errors import InputError
from no2splash.parsing.ambiguity import AmbiguityError
from no2splash.parsing.dates import is_date, parse_dates

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_LARGEST_COLUMN = 0.01


def parse_day(value: Any) -> date:
    """A date in any spelling that leaves no doubt about the day and the month."""
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    text = str(value).strip()
    if not is_date(text):
        raise InputError(f"{text!r} is not a date. Write YYYY-MM-DD.")
    try:
        [moment], _ = parse_dates([text], None, "The date")
    except AmbiguityError:
        raise InputError(f"{text!r} can be read as two dates. Write YYYY-MM-DD.") from None
    return moment.item().date()


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("Give a number.")
    return re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", value) if isinstance(value, str) else value


def _count(value: Any) -> Any:
    # Read as a decimal, a thousand written as 1.000 or 1,000 would become 1.
    if not re.fullmatch(r"-?\d+", str(value)):
        raise ValueError("Give a whole number, without a point or a comma.")
    return value


def _threshold(value: Any) -> Any:
    return None if _lower(value) == "none" else _number(value)


def _column(value: float) -> float:
    """No column reaches 0.01 mol m-2, so a larger number is in the µmol m-2 that reports show."""
    return value if value < _LARGEST_COLUMN else value / 1e6


def _lower(value: Any) -> Any:
    return unicodedata.normalize("NFKC", value).lower() if isinstance(value, str) else value


def _place(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str) or not value or not value.isprintable():
        raise ValueError("Give a path in quotes.")
    if os.name != "nt" and re.match(r"[A-Za-z]:[\\/]|\\\\", value):
        raise ValueError(
            "That is a Windows drive or share, which this system does not have. Give a path "
            "on this system, or one relative to the configuration."
        )
    folder: Path = (info.context or {})["folder"]
    # An accent can be stored with its letter or, as macOS does, after it.
    spellings = [unicodedata.normalize(form, value) for form in ("NFC", "NFD")] + [value]
    try:
        paths = [folder / Path(text.replace("\\", "/")).expanduser() for text in spellings]
    except RuntimeError:
        raise ValueError("Its ~ names no user. Give the whole path.") from None
    return next(filter(os.path.exists, paths), paths[0])


def _existing(path: Path) -> Path:
    if not path.exists():
        raise ValueError(f"There is no {path}. Paths are relative to the configuration.")
    return path


def _url(value: str) -> str:
    with suppress(httpx.InvalidURL):
        url = httpx.URL(value)
        if url.scheme in ("http", "https") and url.host and not (url.query or url.userinfo):
            return value.rstrip("/")
    raise ValueError("Give an address that begins with https://, without a password or a query.")


def _private(value: str) -> str:
    url = httpx.URL(value)
    if url.scheme != "https" and url.host not in _LOOPBACK:
        raise ValueError("A password or token is sent there, so it must begin with https://.")
    return value


def parse_weather_variables(value: Any) -> list[str]:
    """From a list, or from text with commas."""
    names = re.split(r"\s*,\s*", value.strip()) if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(
        isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w*", name) for name in names
    ):
        raise InputError('List `variables` by name, such as ["wind", "temperature"].')
    # The pressure levels, as in temperature_850hPa, hold the only capital in these names.
    names = [name.lower().replace("hpa", "hPa") for name in names]
    if other := [n for n in names if "direction" in n and not n.startswith("wind_direction_")]:
        raise InputError(f'{other[0]} has no meaningful mean. For the wind\'s, list "wind".')
    return list(dict.fromkeys(names))


Day = Annotated[date, BeforeValidator(parse_day)]
Number = Annotated[float, BeforeValidator(_number)]
Column = Annotated[Number, Field(gt=0), AfterValidator(_column)]
Count = Annotated[int, BeforeValidator(_count)]
Threshold = Annotated[float | None, BeforeValidator(_threshold)]
Word = Annotated[str, BeforeValidator(_lower)]
ModelName = Annotated[Word, Field(pattern=r"^\w+$")]
Place = Annotated[Path, BeforeValidator(_place)]
ExistingPlace = Annotated[Place, AfterValidator(_existing)]
Url = Annotated[str, AfterValidator(_url)]
UrlOrOff = Annotated[str, AfterValidator(lambda value: value and _url(value))]
PrivateUrl = Annotated[Url, AfterValidator(_private)]
WeatherVariables = Annotated[tuple[str, ...], BeforeValidator(parse_weather_variables)]
