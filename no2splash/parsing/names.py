"""What the names of columns and variables mean."""

import re
import unicodedata
from collections.abc import Sequence


def _words(text: str) -> list[str]:
    return text.split(", ")


# Each list of folded names is in order of preference.
DATE = _words(
    "date, datum, fecha, datetime, date time, timestamp, date local, local date, "
    "time, valid time, system time start, datetime start, start date, date start, "
    "start, start time, datetime begin, from date, date from, datetime local, "
    "datetime utc, date utc, time utc, day, t, data, dia, jour, tag, zeit, tanggal, "
    "tarih, дата, 日期, 日付, 날짜"
)
LAT = _words(
    "lat, latitude, latitud, latitudine, breite, breitengrad, широта, 纬度, 緯度, 위도, "
    "northing, ycoord, point y, y"
)
LON = _words(
    "lon, longitude, long, lng, longitud, longitudine, lange, langengrad, долгота, "
    "经度, 経度, 경도, easting, xcoord, point x, x"
)
GEOMETRY = _words("geo, geometry, wkt, geom, the geom")
SITE = _words(
    "site, site code, sitecode, site id, siteid, station code, station id, stationid, code, "
    "location id, station, site name, sitename, station name, location, location name, estacion, "
    "estacao, stazione, standort, messstation, monitor, sensor, sensor id, "
    "local site name, city"
)
LABEL = _words("name, id, grid id, cell id, cell, point, point id, district, region")
"""Names of columns that label sites in some tables, and rows or images in others."""
UNITS = _words("units, unit, uom, units of measure, unit of measurement, einheit, unite, unidad")
PARAMETER = _words(
    "parameter, variable, pollutant, pollutant id, air pollutant, species, specie, band, "
    "parameter name, pollutant name, component, polluant, schadstoff, contaminante, inquinante, "
    "pollutant code, air pollutant code, parameter code, magnitud"
)
VALUE = _words("value, concentration, arithmetic mean, wert, valeur, valor, valore")
BOOKKEEPING = _words(
    "system index, index, fid, objectid, row, year, month, hour, minute, "
    "weekday, doy, horizon, simulated"
)

_NO2 = re.compile(r"no ?2(?!\d)|nitrogen ?dioxide|stickstoffdioxid|dioxyde d azote|二氧化氮")
_TOTAL = re.compile(r"^(no2 column number density|tcno2|columnamountno2)|\b(total|summed)\b")
_OTHER_GAS = re.compile(
    r"\b(ch4|methane|o3|ozone?|so2|co2?|hcho|nox?|nh3|pm ?(10|25|2 5)|aod|nitric oxide|"
    r"nitrogen (monoxide|oxides)|sul(ph|f)ur dioxide|carbon monoxide|formaldehyde|benzene|"
    r"(air )?pollutant( code| id)? \d+)\b"
)
_NOX_AS_NO2 = re.compile(r"\b(nox|oxides( of nitrogen)?) ?(expressed )?as ?(no2|nitrogen dioxide)")
_NO2_CODES = {"8": "pollutant|magnitud", "42602": "parameter"}
"""The European and the US code for NO2, and the columns in which each is expected."""
_GENERIC = re.compile(
    r"([bc]\d+ )?(mean|median|average|first|values?|wert|valeur|valor|concentration|conc|data|"
    r"band( data)?|b|layer|lyr|z|xarray dataarray variable)? ?\d*"
)
STATISTIC = re.compile(
    r"\b(mean|avg|average|median|min|minimum|max|maximum|sum|st ?dev|std|std ?dev|variance|var|"
    r"range|p\d\d?|q\d\d?|(?:sample |no data |pixel )?count)\b"
)
_AROUND_COORDINATE = re.compile(
    r"^(site|station|cell|grid|cent(er|re|roid)) (?=lat|lon)| (deg|degrees|dd|wgs ?84)$"
)
_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")


def fold(name: str) -> str:
    """A name without its letter case, accents, punctuation and stray spaces."""
    if whole := re.fullmatch(r"(\d+)\.0+", name):
        name = whole[1]
    letters = unicodedata.normalize("NFKD", name).casefold()
    plain = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))
    folded = " ".join(re.findall(r"[^\W_]+", plain)) or name.strip()
    return (folded.lstrip("0") or "0") if folded.isdigit() else folded


def split_brackets(label: str) -> tuple[str, str | None]:
    """ "wind (m/s)" as "wind" and "m/s"."""
    match = _BRACKETED.search(label)
    return (label[: match.start()], match[1].strip()) if match else (label, None)


def key_of(label: str) -> str:
    """The folded name of a column, without its units."""
    key = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=Of)(?=[A-Z])", " ", split_brackets(label)[0]))
    return _AROUND_COORDINATE.sub("", key)


def is_no2(name: str) -> bool:
    return _NO2.search(_NOX_AS_NO2.sub("", fold(name))) is not None


def is_gas(text: str) -> bool:
    """Whether a text is a pollutant's name and nothing else, apart from units."""
    key = fold(split_brackets(text)[0])
    return bool(_NO2.fullmatch(key) or _OTHER_GAS.fullmatch(key))


def quantity_of_code(column: str, text: str) -> str:
    """The quantity that a cell of a "pollutant" column names, by a word, a number or an address."""
    code = fold(text.rpartition("/")[2] if text.startswith("http") else text)
    if not code.isdigit():
        return text
    return "NO2" if re.search(_NO2_CODES.get(code, "^$"), key_of(column)) else f"{column} {code}"


def is_other_gas(name: str) -> bool:
    return not is_no2(name) and _OTHER_GAS.search(fold(name)) is not None


def is_generic(name: str) -> bool:
    """Whether a name, such as "mean" or "band 1", leaves open what was measured."""
    return _GENERIC.fullmatch(key_of(name)) is not None


def is_statistic(text: str) -> bool:
    return STATISTIC.fullmatch(key_of(text)) is not None


def is_total_column(name: str) -> bool:
    return is_no2(name) and "trop" not in fold(name) and _TOTAL.search(fold(name)) is not None


def listing(names: Sequence[str], most: int = 12) -> str:
    """Names for a message."""
    shown = ", ".join(name or "(unnamed)" for name in names[:most])
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")
