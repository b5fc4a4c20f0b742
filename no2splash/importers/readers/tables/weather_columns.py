"""Weather tables made plain: a table for each lead, and a column for each quantity."""

import re
from dataclasses import replace

import numpy as np

from no2splash.importers.readers.tables.table import TextTable
from no2splash.importers.source import LEAD
from no2splash.parsing.weather import SPEED, compass_degrees, weather_kind

# NOAA's Integrated Surface Database: direction, its quality, type, speed in 0.1 m/s, its quality.
_ISD_WIND = re.compile(r"(\d{3}),\w,\w,(\d{4}),\w")


def weather_tables(table: TextTable) -> dict[TextTable, int | None]:
    """The table, or its part for each value of a column "lead", with that lead."""
    table = _with_wind_columns(table)
    for column in table.named([LEAD]):
        leads = table.cells[:, column]
        if "0" in leads and all(re.fullmatch(r"\d\d?", text) for text in set(leads)):
            header = [label if n != column else "" for n, label in enumerate(table.header)]
            return {
                replace(table.rows(leads == lead), header=header): int(lead)
                for lead in sorted(set(leads))
            }
    return {table: None}


def _with_wind_columns(table: TextTable) -> TextTable:
    """A column "wind" of compass points is a direction, and NOAA's WND holds the speed too."""
    header, units, cells = list(table.header), table.units, table.cells
    for column, label in enumerate(table.header):
        texts = table.cells[:, column]
        if weather_kind(label) == SPEED and not table.sample(column):
            if np.isfinite(compass_degrees(texts)).any():
                header[column] = "wind direction"
        elif label == "WND" and _ISD_WIND.fullmatch(texts[0]):
            parts = [match.groups() if (match := _ISD_WIND.match(t)) else ("", "") for t in texts]
            speeds = ["" if speed in ("", "9999") else str(int(speed) / 10) for _, speed in parts]
            cells = np.column_stack([cells, np.array(speeds, object)])
            cells[:, column] = [direction for direction, _ in parts]
            header[column] = "wind direction"
            header, units = [*header, SPEED], [*units, "m/s"]
    return replace(table, header=header, units=units, cells=cells)
