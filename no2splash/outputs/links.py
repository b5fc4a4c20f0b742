"""A fitted model's interactions, kept as a list of links so that nothing is N x N."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from no2splash.arrays import Floats
from no2splash.errors import InputError
from no2splash.outputs.geometry import is_grid, offsets_km, positions, site_names
from no2splash.outputs.wording import COMPASS, compass, model_name
from no2splash.panel import space_dims

if TYPE_CHECKING:
    from no2splash.forecasting.result import BacktestResult

MATRICES = {"A": "same-day", "B": "next-day"}
ARROWS_PER_CELL = 8
_OVER_WINDOWS = ("mean", "mean_abs", "sd", "share")
TYPICAL_WIND_SPEED = 3.0
"""In m/s, for a wind that is given only by where it comes from."""

Wind = str | tuple[float, float]
"""Where a wind comes from, such as "west", or its m/s toward east and north."""


@dataclass(frozen=True)
class Links:
    """Entries `[target, source]` of A or B."""

    target: NDArray[np.intp]
    source: NDArray[np.intp]
    value: Floats
    """The estimate, or its mean over a backtest's windows."""
    size: Floats
    """The same for its absolute value."""
    sd: Floats
    share: Floats
    """The share of windows that selected it. Like `sd`, NaN for a single fit."""

    def where(self, keep: NDArray[Any]) -> Links:
        return Links(**{name: values[keep] for name, values in vars(self).items()})

    def between_cells(self) -> Links:
        return self.where(self.target != self.source)

    def strongest(self, end: NDArray[np.intp], count: int) -> NDArray[np.bool_]:
        """Marks the `count` largest links of each cell; `end` is `target` or `source`."""
        order = np.lexsort((-self.size, end))
        rank = np.arange(end.size) - np.searchsorted(end[order], end[order])
        marked = np.zeros(end.size, dtype=bool)
        marked[order[rank < count]] = True
        return marked


def dataset(result: xr.Dataset | BacktestResult) -> xr.Dataset:
    """A forecast as it is, or a backtest's data."""
    return result if isinstance(result, xr.Dataset) else result.data


def linked_models(data: xr.Dataset) -> list[str]:
    """The models whose links the result holds: the default first, the reference last."""
    if not data.sizes.get("link"):
        return []
    if "mean_b" not in data:
        return [str(data.attrs.get("model", "splash"))]
    sizes = [name for name in ("mean_abs_a", "mean_abs_b", "mean_b_u", "mean_b_v") if name in data]
    entries = np.stack([data[name].variable.transpose("model", "link") for name in sizes])
    names = data["model"].to_numpy()[(np.abs(entries) > 0).any(axis=(0, 2))]
    return sorted(
        map(str, names), key=lambda name: (name != "splash", name == data.attrs["reference"])
    )


def linked_model(data: xr.Dataset, model: str | None) -> str:
    """`model` if the result holds its links, or the first that it holds."""
    available = linked_models(data)
    if not available:
        raise InputError(
            "This result holds no interactions: its models estimate none, or selected none. Give "
            "a forecast or a backtest by splash; if this is one, more days may reveal some."
        )
    if model is not None and model not in available:
        raise InputError(f"There are no interactions for {model}. Choose from {available}.")
    return model or available[0]


def describe(data: xr.Dataset, model: str | None) -> str:
    """The line under a picture's title, with the caveat that belongs to every interaction."""
    return f"{model_name(data, linked_model(data, model))} · statistical association only"


def modelled(data: xr.Dataset) -> NDArray[np.bool_]:
    """Marks the cells that got a forecast."""
    made = data["no2" if "no2" in data else "forecast"].notnull()
    return made.any(set(made.dims) - set(space_dims(data))).to_numpy().ravel()


def used_matrices(data: xr.Dataset, model: str) -> list[str]:
    """The matrices in which the model has any link. PVAR has none in A."""
    turning = {"B"} if wind_slopes(data, model) else set()
    return [m for m in MATRICES if m in turning or read_links(data, m, model).value.size]


def central_cell(data: xr.Dataset) -> int:
    """The modelled cell nearest the middle of the region."""
    points = positions(data)
    km = np.hypot(*offsets_km(points.mean(axis=0), points).T)
    return int(np.lexsort((km.round(6), ~modelled(data)))[0])


def wind_vector(wind: Wind) -> Floats:
    """The wind's m/s toward east and north."""
    if isinstance(wind, str) and wind.lower() in COMPASS:
        angle = np.pi / 4 * COMPASS.index(wind.lower())
        return -TYPICAL_WIND_SPEED * np.array([np.sin(angle), np.cos(angle)]).round(12)
    vector = np.asarray(wind)
    if vector.shape != (2,) or vector.dtype.kind not in "fiu" or not np.isfinite(vector).all():
        raise InputError(
            f"`wind` is {wind!r}. Give where it comes from, one of {', '.join(COMPASS)}, or its "
            "m/s toward east and north, such as (3, 0)."
        )
    return vector.astype(np.float64)


def wind_in_text(wind: Wind) -> str:
    """Such as "a west wind of 3 m/s"."""
    u, v = wind_vector(wind)
    if not (u or v):
        return "still air"
    origin = compass(-u, -v)
    return f"{'an' if origin == 'east' else 'a'} {origin} wind of {np.hypot(u, v):.2g} m/s"


def wind_slopes(data: xr.Dataset, model: str) -> dict[str, Floats]:
    """By variable name, what each m/s toward east and north adds to each next-day link.

    Empty if the model's links do not turn with the wind.
    """
    names = [name for name in ("b_u", "b_v", "mean_b_u", "mean_b_v") if name in data]
    own = data[names].sel(model=model) if names and "model" in data.dims else data
    slopes = {name: own[name].fillna(0).to_numpy().astype(np.float64) for name in names}
    return slopes if any(values.any() for values in slopes.values()) else {}


def _wind_effect(data: xr.Dataset, model: str, wind: Wind) -> Floats:
    vector, slopes = wind_vector(wind), wind_slopes(data, model)
    if not slopes:
        raise InputError(
            f"The links of {model} do not turn with the wind here: it had no wind direction, or "
            "found no use for it. Leave out `wind`, or give `exog` with wind_u and wind_v."
        )
    return vector @ np.stack(list(slopes.values()))


def every_link(data: xr.Dataset, matrix: str, model: str) -> Links:
    """One entry of matrix "A" or "B" for each link that the file lists, zeros included."""
    if matrix not in MATRICES:
        raise InputError(f"`matrix` is {matrix!r}. Give 'A' (same day) or 'B' (next day).")
    if (letter := matrix.lower()) in data:
        value = data[letter].to_numpy()
        columns = [value, np.abs(value), *np.full((2, value.size), np.nan)]
    else:
        columns = [data[f"{name}_{letter}"].sel(model=model).to_numpy() for name in _OVER_WINDOWS]
    target, source = (data[name].to_numpy().astype(np.intp) for name in ("target", "source"))
    return Links(target, source, *columns)


def read_links(
    data: xr.Dataset, matrix: str, model: str | None = None, wind: Wind | None = None
) -> Links:
    """The links of matrix "A" or "B" in a forecast or a backtest's data; B's also in a `wind`."""
    model = linked_model(data, model)
    links = every_link(data, matrix, model)
    if wind is not None:
        if matrix != "B":
            raise InputError("Only next-day links turn with the wind. Give `matrix='B'`.")
        value = links.value + _wind_effect(data, model, wind)
        links = replace(links, value=value, size=np.abs(value))
    return links.where(links.size > 0)


def shock_response(data: xr.Dataset, cell: int, day: int, model: str | None = None) -> Floats:
    """Every cell's response, `day` days on, to a shock of 1 in `cell`: (D B)^day D e."""
    cells = len(positions(data))
    same_day, next_day = (
        sparse.csc_array((links.value, (links.target, links.source)), (cells, cells), np.float64)
        for links in (read_links(data, matrix, model) for matrix in MATRICES)
    )
    try:
        spread = splu(sparse.eye_array(cells, format="csc") - same_day).solve
    except RuntimeError:
        raise InputError(
            "I - A is singular, so a shock has no finite effect. Use a fit with a larger penalty."
        ) from None
    response = spread((np.arange(cells) == cell).astype(np.float64))
    for _ in range(day):
        response = spread(next_day @ response)
    return response


def interactions(
    result: xr.Dataset | BacktestResult, model: str | None = None, *, wind: Wind | None = None
) -> gpd.GeoDataFrame:
    """List a model's links between cells, as lines from each source to its target.

    A cell's link to itself is no line, and is left out. Links are statistical associations, not
    measured transport.

    Parameters
    ----------
    result : xarray.Dataset or BacktestResult
        A forecast or a backtest by a model with links.
    model : str, optional
        Whose links to take from a backtest. Default: splash, or the first model that has any.
    wind : str or (float, float), optional
        Adds the column `b_in_wind`, the next-day link in this wind. Give where it comes from,
        such as "west" or "north-east", for 3 m/s; or its m/s toward east and north.

    Returns
    -------
    geopandas.GeoDataFrame
        A row per link, with `source`, `target`, `distance_km`, `bearing` and `model`. A forecast
        gives `a` (same day) and `b` (next day), and a backtest their mean, mean size, standard
        deviation and selection share over windows. Links that turn with the wind have `b_u` and
        `b_v` (a backtest: `mean_b_u`, `mean_b_v`): the link is b + b_u wind_u + b_v wind_v.

    Examples
    --------
    >>> linked = ns.forecast(panel, protocol="paper", workers=1)
    >>> lines = ns.interactions(linked)
    >>> strongest = lines.nlargest(3, "b")[["source", "target", "b", "bearing"]]
    """
    data = dataset(result)
    model = linked_model(data, model)
    if "b" in data:
        values = {letter: data[letter].to_numpy() for letter in "ab"}
    else:
        names = [f"{name}_{letter}" for letter in "ab" for name in _OVER_WINDOWS]
        values = {name: data[name].sel(model=model).to_numpy() for name in names}
    values |= wind_slopes(data, model)
    if wind is not None:
        in_still_air = values["b" if "b" in values else "mean_b"]
        values["b_in_wind"] = in_still_air + _wind_effect(data, model, wind)
    table = pd.DataFrame({end: data[end].to_numpy() for end in ("source", "target")} | values)
    table = table[(table[list(values)].abs() > 0).any(axis=1) & (table.source != table.target)]
    start, end = positions(data)[table.source], positions(data)[table.target]
    east, north = offsets_km(start, end).T
    table = table.assign(
        distance_km=np.hypot(east, north), bearing=np.degrees(np.arctan2(east, north)) % 360
    )
    if not is_grid(data):
        sites = np.array(site_names(data))
        table = table.assign(source_site=sites[table.source], target_site=sites[table.target])
    lines = shapely.linestrings(np.stack([start, end], axis=1))
    return gpd.GeoDataFrame(
        table.assign(model=model).reset_index(drop=True), geometry=lines, crs=4326
    )
