"""`no2splash weather`: the weather for a panel's place and days."""

import logging
import warnings
from collections.abc import Sequence
from datetime import date, timedelta
from numbers import Integral
from pathlib import Path

import numpy as np
import platformdirs
import xarray as xr

from no2splash.errors import DataWarning, InputError
from no2splash.grid import BBox, Grid
from no2splash.importers.convert import load_panel
from no2splash.ingest.weather_cache import MAX_LEAD, WeatherCache
from no2splash.panel import as_panel, cell_positions, space_dims
from no2splash.sources import overpass
from no2splash.sources.http import SourceError
from no2splash.sources.weather import CREDIT, DEFAULT_MODEL, MORNING, WHOLE_DAY
from no2splash.sources.weather_places import near_longitude
from no2splash.sources.weather_series import DEFAULT_VARIABLES, Series, series_of
from no2splash.storage import PathLike, provenance
from no2splash.workflows.config import Config, load_config
from no2splash.workflows.config_values import parse_weather_variables

log = logging.getLogger(__name__)

_SURFACE_UNITS = ("ug m-3", "ppb")


def fetch_weather(
    panel: xr.Dataset | PathLike,
    *,
    leads: int = 0,
    variables: str | Sequence[str] | None = None,
    config: PathLike | None = None,
    cache: PathLike | None = None,
) -> xr.Dataset:
    """Fetch the weather for a panel's place and days, and for the week after, from Open-Meteo.

    The free service is for non-commercial use only. A day's value is the mean from 8 to 14 h
    local solar time, or over the whole day for a panel of surface concentrations. A variable that
    the service lacks is left out with a warning.

    Parameters
    ----------
    panel : xarray.Dataset or path
        The panel, on a grid or at sites.
    leads : int
        Also fetch the weather as it was forecast 1 to `leads` days earlier, at most 7. A backtest
        then sees no more than a forecast would have.
    variables : str or sequence of str, optional
        From "wind", "boundary_layer_height", "temperature", "precipitation", "cloud_fraction"
        and Open-Meteo's hourly variables. By default those of `config`, or else these five.
    config : path, optional
        A configuration, whose weather model, addresses, retries and timeout are used.
    cache : path, optional
        The folder that keeps what was fetched. By default, the user's cache folder.

    Returns
    -------
    xarray.Dataset
        Ready for `exog`: a variable per series along (time) for an area up to 2 degrees across,
        and otherwise along time and the panel's cells. With `leads`, also along `lead`.

    Examples
    --------
    >>> fetched = ns.fetch_weather(panel, leads=3)  # doctest: +SKIP
    >>> ns.backtest(panel, horizon=3, exog=fetched)  # doctest: +SKIP
    """
    if not (isinstance(leads, Integral) and 0 <= leads <= MAX_LEAD):
        raise InputError(f"`leads` is {leads!r}. Give a whole number of days, 0 to {MAX_LEAD}.")
    settings = Config.model_construct() if config is None else load_config(config)
    asked = settings.weather.variables if variables is None else parse_weather_variables(variables)
    series = series_of(asked or DEFAULT_VARIABLES)
    panel = as_panel(panel) if isinstance(panel, xr.Dataset | xr.DataArray) else load_panel(panel)
    bbox, days = _extent(panel), panel.indexes["time"]
    today = overpass.latest_day(Grid(*bbox, 1, 1))
    first, last = days[0].date(), min(days[-1].date(), today) + timedelta(MAX_LEAD)
    if first > today:
        raise InputError(f"The panel begins on {first}, in the future. Check its dates.")

    # A configuration that fetches weather decides on the model, so that the two agree.
    model = settings.weather.model or (None if settings.weather.variables else DEFAULT_MODEL)
    hours = WHOLE_DAY if panel["no2"].attrs.get("units") in _SURFACE_UNITS else MORNING
    folder = Path(cache or platformdirs.user_cache_path("no2splash") / "weather")
    client = settings.weather_client(bbox, model, hours)
    store = WeatherCache(folder, client, [one.key for one in series], today)
    try:
        store.update(first, last)
        if leads:
            store.update_leads(first, last, leads)
    finally:
        store.save()
    if store.problems:
        raise SourceError(
            f"The weather is incomplete. {store.problems[0]}. What arrived is cached."
        )
    weather = weather_on_cells(store, series, store.values(first, last)[:, : leads + 1], panel)
    return _without_absent(weather, store, series, days[-1].date())


def weather_on_cells(
    store: WeatherCache, series: Sequence[Series], values: xr.DataArray, panel: xr.Dataset
) -> xr.Dataset:
    """The cache's `values` under their names: region-wide if from one place, else on the cells.

    There is a dimension `lead` only if `values` has more than one.
    """
    client, no2 = store.client, panel["no2"]
    space = space_dims(panel) if values.sizes["place"] > 1 else ()
    settings = {"model": client.model, "places": client.places.points}
    weather = xr.Dataset(
        coords={"lead": values["lead"].values, "time": values["time"].values},
        attrs=provenance("Daily weather", settings) | {"attribution": CREDIT},
    )
    weather["lead"].attrs = {"long_name": "days ahead at which it was forecast", "units": "1"}
    if space:
        weights = client.places.weights(cell_positions(panel)).astype(np.float32)
        weather = weather.assign_coords(
            {k: v for k, v in no2.coords.items() if "time" not in v.dims}
        )
    period = "mean from {} to {} h local solar time".format(*client.hours)
    for one in series:
        held = values.sel(series=one.key)
        array = held.to_numpy() * one.factor
        if space:
            array = (array.astype(np.float32) @ weights.T).reshape(*held.shape[:2], *no2.shape[1:])
        attrs = {"long_name": f"{one.key}, {period}", "units": one.units or held["unit"].item()}
        weather[one.name] = (("lead", "time", *space), array if space else array[..., 0], attrs)
    return weather if values.sizes["lead"] > 1 else weather.isel(lead=0, drop=True)


def _without_absent(
    weather: xr.Dataset, store: WeatherCache, series: Sequence[Series], last: date
) -> xr.Dataset:
    """Leave out a series that is never there, or never as it was forecast while others are."""
    past = weather.sel(time=slice(str(last)))
    if "lead" in weather.dims:
        past = past.sel(lead=slice(1, None))
        if not any(past[name].count() for name in past):
            warnings.warn(
                "Open-Meteo has no past forecasts for these days (they begin in 2024 or later), "
                "so this is the weather as it was. It flatters a backtest.",
                DataWarning,
                stacklevel=3,
            )
            return _without_absent(weather.sel(lead=0, drop=True), store, series, last)
    absent = [one for one in series if not past[one.name].count()]
    if len(absent) == len(series):
        raise SourceError("Open-Meteo has none of these variables for the panel's days.")
    lacking = "past forecasts" if "lead" in weather.dims else "values"
    for one in absent:
        reason = store.refused.get(one.key, f"Open-Meteo has no {lacking} of it for these days")
        warnings.warn(f"{one.name} is left out: {reason}.", DataWarning, stacklevel=3)
    return weather.drop_vars([one.name for one in absent])


def _extent(panel: xr.Dataset) -> BBox:
    """Of the cells' edges where the panel has them, and otherwise of its positions."""
    lon, lat = (panel.get(f"{axis}_bnds", panel[axis]).to_numpy() for axis in ("lon", "lat"))
    if "site" in panel.dims:
        lon = near_longitude(lon, float(lon[0]))
    return float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max())
