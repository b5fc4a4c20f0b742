"""The commented configuration that `no2splash init` writes."""

import json
import logging
import math
import os
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

from no2splash.errors import InputError
from no2splash.gazetteer import Town, find_towns
from no2splash.grid import BBox, make_grid, parse_bbox
from no2splash.sources import overpass
from no2splash.sources.weather import DEFAULT_MODEL, TERMS
from no2splash.sources.weather_series import DEFAULT_VARIABLES
from no2splash.storage import PathLike, write_text
from no2splash.workflows.config import FILE_NAME, SourcesTable, WeatherTable
from no2splash.workflows.period import DEFAULT_DAYS

log = logging.getLogger(__name__)

DEFAULT_CELL = 0.1
_KM_PER_DEGREE = 111.2
_NAMESAKES_SHOWN = 6

_TEMPLATE = """\
# no2splash: a daily NO2 forecast from Sentinel-5P TROPOMI. No account is needed.
#
# In this folder:
#   no2splash check no2splash.toml              try each service, in under a minute
#   no2splash ingest no2splash.toml --dry-run   how many granules and bytes the history takes
#   no2splash ingest no2splash.toml --quick     fetch it; stop and restart it at any time
#   no2splash run no2splash.toml                fetch what is new, forecast and score
#   no2splash status no2splash.toml             coverage, freshness, failures and skill
#
# Then open workspace/latest/report.html. For a forecast every morning, add a line to
# `crontab -e`, with the full paths of the command (`which no2splash`) and of this file:
#   0 6 * * * /path/to/no2splash run /path/to/no2splash.toml
#
# Paths are relative to this file. Remove the # before a setting to change it.

# The folder for the panel, the archive of forecasts and the latest one.
workspace = "workspace"

[grid]
# {rows} x {cols} cells. Give `bbox` (west, south, east, north in degrees) or `region` (a polygon
# file), and `cell` (degrees) or `shape` ("ROWSxCOLS"). A pixel is about 0.05 degrees.
# Once granules are stored, another grid, `qa` or `method` needs another workspace.
{grid}

[granules]
# The first day to fetch. A year or two suits the model; the record begins on 2018-04-30.
start = {start}
# The last day, for a study of a fixed period. Without it, the newest.
#end = {end}
# Keep pixels with a qa value strictly above this, or "none". 0.75 removes clouds.
#qa = 0.75
# "area" weights pixels by their overlap with each cell; "centre" bins their centres.
#method = "area"
# Take the history from the mirror's GeoTIFFs, at a small share of the bytes of Level 2.
#quick = false

[forecast]
# splash, splash-0.5, splash-1, pvar, gmwy, background, level, const or persistence.
#model = "splash"
# Days to forecast, 1 to 7. In the morning, day 1 is today and day 2 is tomorrow.
# With weather, day 5 is still worth showing.
{horizon}
# Days of history to fit. Without it, up to three years.
#window = 730
# "operational", or "paper" for the published recipe.
#protocol = "operational"
# The value that counts as high, in umol m-2. Without it, each cell's top tenth for the season.
#threshold = 150
# Set implausible values aside before fitting. The forecast's notes say which.
#screen = true
# `run` still forecasts, but exits with 1, when the newest granule is older than this.
#max_age_days = 3

[report]
{title}
# Outlines to draw on the maps: GeoJSON, a GeoPackage or a shapefile.
#boundary = "districts.geojson"

[weather]
# The weather for the model to use, from Open-Meteo. Any of its hourly variables can be added.
# Without `variables`, none is fetched.
# The free service is for non-commercial use only. With a subscription, set OPEN_METEO_API_KEY
# in the environment and give its addresses below.
{off}variables = {variables}
# One weather model for the past and the future, so that training and forecasting agree.
{off}model = "{model}"
#forecast_url = "{weather.forecast_url}"
#archive_url = "{weather.archive_url}"
#previous_runs_url = "{weather.previous_runs_url}"

[sources]
# Granules are found in the Copernicus catalogue and read from the public mirror on AWS.
# To download what the mirror lacks, register at dataspace.copernicus.eu (free) and set
# CDSE_USERNAME and CDSE_PASSWORD in the environment.
#catalogue_url = "{sources.catalogue_url}"
#mirror_url = "{sources.mirror_url}"
#token_url = "{sources.token_url}"
#download_url = "{sources.download_url}"
# Further attempts at a request that fails, and the seconds to wait for a silent server.
#retries = {sources.retries}
#timeout = {sources.timeout:g}
# Read Level-2 files from this folder instead of the services. Set `start` to their first day
# and, if no more will come, `end` to their last.
#folder = "granules"
"""


def init_config(
    folder: PathLike,
    *,
    city: str | None = None,
    bbox: str | Sequence[float] | None = None,
    region: PathLike | None = None,
    cell: float | None = None,
    shape: str | Sequence[int] | None = None,
    weather: bool = True,
) -> Path:
    """Write a commented no2splash.toml for a daily forecast. An existing one is never replaced.

    Parameters
    ----------
    folder : path
        Where to write it. The workspace will be in this folder too.
    city : str, optional
        A town of 15,000 people or more, such as "Krakow" or "Córdoba, AR". It gives the title and
        a box that reaches 30 to 65 km from its centre, by its size. No network is used.
    bbox : str or sequence of float, optional
        In place of `city`: west, south, east and north, in degrees.
    region : path, optional
        In place of `city`: a file of polygons. Cells outside them stay empty.
    cell : float, optional
        The size of the cells in degrees. Without it or `shape`, 0.1.
    shape : str or sequence of int, optional
        The number of rows and of columns.
    weather : bool
        Whether the forecast uses weather from Open-Meteo, whose free service is for
        non-commercial use only.

    Returns
    -------
    pathlib.Path
        The file.

    Examples
    --------
    >>> ns.init_config("krakow", city="Krakow").name
    'no2splash.toml'
    """
    path = Path(folder) / FILE_NAME
    if path.exists():
        raise InputError(f"{path} exists already. Edit it, or choose another folder.")
    if (city is None) == (bbox is None and region is None):
        raise InputError("Give the area in one way: as `city`, or as `bbox` or `region`.")
    title = '#title = "My city"'
    if city is not None:
        town = _choose_town(city)
        bbox, title = box_around(town), f"title = {json.dumps(town.name, ensure_ascii=False)}"
    cell = DEFAULT_CELL if cell is None and shape is None else cell
    grid = make_grid(bbox, shape, cell, region)
    settings = {
        "bbox": None if bbox is None else [round(edge, 10) for edge in parse_bbox(bbox)],
        "region": None if region is None else _seen_from(path.parent, Path(region)),
        "cell": cell,
        "shape": None if shape is None else f"{grid.rows}x{grid.cols}",
    }
    lines = [
        f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in settings.items()
        if value is not None
    ]
    end = overpass.latest_day(grid)
    text = _TEMPLATE.format(
        rows=grid.rows,
        cols=grid.cols,
        grid="\n".join(lines),
        start=end - timedelta(DEFAULT_DAYS - 1),
        end=end,
        title=title,
        horizon="horizon = 5" if weather else "#horizon = 3",
        off="" if weather else "#",
        variables=json.dumps(DEFAULT_VARIABLES),
        model=DEFAULT_MODEL,
        weather=WeatherTable(),
        sources=SourcesTable(),
    )
    write_text(path, text)
    if weather:
        log.info("Weather is on. %s; `weather=False` leaves it off.", TERMS)
    return path


def box_around(town: Town) -> BBox:
    """The town and the air about to reach it, with edges on tenths of a degree."""
    km = min(max(25 + 12 * math.sqrt(town.population / 1e6), 30), 65)
    north = km / _KM_PER_DEGREE
    east = north / math.cos(math.radians(town.lat))
    edges = town.lon - east, town.lat - north, town.lon + east, town.lat + north
    return parse_bbox([round(edge, 1) for edge in edges])


def _choose_town(name: str) -> Town:
    town, *others = find_towns(name)
    log.info("Chose %s, of %s people.", town.label, f"{town.population:,}")
    if others:
        shown = "; ".join(other.label for other in others[:_NAMESAKES_SHOWN])
        more = len(others) - _NAMESAKES_SHOWN
        log.info(
            'Others of that name: %s%s. For one of them, give `city` as "%s".',
            shown,
            f"; and {more} more" * (more > 0),
            others[0].label,
        )
    return town


def _seen_from(folder: Path, file: Path) -> str:
    """Relative where the two are near enough to be moved together."""
    folder, file = folder.resolve(), file.resolve()
    near = file.is_relative_to(folder.parent)
    return Path(os.path.relpath(file, folder) if near else file).as_posix()
