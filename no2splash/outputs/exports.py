"""Files for GIS and spreadsheets."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import xarray as xr

from no2splash import storage
from no2splash.errors import InputError
from no2splash.outputs import links
from no2splash.outputs.district_intervals import district_changes, filled_district_means
from no2splash.outputs.districts import district_means
from no2splash.outputs.geometry import Shapes, cell_shapes, edges, is_grid, site_names
from no2splash.outputs.period_means import period_means
from no2splash.panel import cell_positions, flatten
from no2splash.storage import PathLike, atomic_path, is_simulated, write_csv

if TYPE_CHECKING:
    from no2splash.forecasting.result import BacktestResult

_RASTER_SUFFIXES = (".tif", ".tiff")
_VECTOR_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON"}
_TAGS = (*storage.INHERITED, "model", "origin", "start", "end", "notes")
_OTHER_FIELDS = ("usual", "high", "chance_high", "filled", "share_filled")
_UNEVENNESS = 0.01  # Of a cell; coordinates stored as float32 or rounded are not exactly even.


def export(
    result: xr.Dataset | BacktestResult,
    path: PathLike,
    *,
    variable: str = "no2",
    districts: Shapes | None = None,
    interactions: bool = False,
    model: str | None = None,
    period: str | None = None,
) -> None:
    """Write a forecast, a panel, a change or a model's links for a GIS or a spreadsheet.

    Parameters
    ----------
    result : xarray.Dataset or BacktestResult
        A forecast, a panel, a filled panel or a change; with `interactions`, a forecast or a
        backtest.
    path : path
        The file to write. Its suffix sets the format: .tif, .csv, .gpkg or .geojson.
    variable : str
        What a GeoTIFF holds: `no2`, a bound such as `upper_95`, `usual`, `high`, `chance_high`,
        `filled` or `share_filled`. The other formats hold them all.
    districts : path or geopandas.GeoDataFrame, optional
        Write `district_means`, or `district_changes`, over these polygons instead of cells.
    interactions : bool
        Write the links, as lines, instead of cells.
    model : str, optional
        Whose links to take from a backtest.
    period : {"week", "month"}, optional
        Write a filled panel's means over weeks from Monday, or calendar months, with intervals.

    Returns
    -------
    None

    Examples
    --------
    >>> ns.export(forecast, "no2.tif")
    >>> ns.export(forecast, "by_district.csv", districts="districts.geojson")
    """
    data, path = links.dataset(result), Path(path)
    suffix = path.suffix.lower()
    raster = suffix in _RASTER_SUFFIXES
    if not (raster or suffix == ".csv" or suffix in _VECTOR_DRIVERS):
        raise InputError(f"{path} has no known format. End it in .tif, .csv, .gpkg or .geojson.")
    if raster + interactions + (districts is not None) > 1:
        raise InputError(
            f"{path}: a GeoTIFF, `districts` and `interactions` are separate exports. Choose one; "
            "the last two go to .csv, .gpkg or .geojson."
        )
    if variable != "no2" and not raster:
        raise InputError(f"{path}: `variable` chooses what a .tif holds. Leave it out here.")
    if model is not None and not interactions:
        raise InputError("`model` chooses whose interactions to export. Add `interactions=True`.")
    if period is not None:
        data = period_means(data, period)
    if interactions:
        _write_table(links.interactions(data, model), data, path)
    elif "region_change" in data and districts is not None:
        _write_table(district_changes(data, districts), data, path)
    elif "region_change" in data:
        _write_change(data, "change" if variable == "no2" else variable, path)
    elif "no2" not in data:
        raise InputError(
            "A backtest holds no forecast of the days ahead. Add `interactions=True` to export its "
            "links, or run `no2splash forecast` first."
        )
    elif districts is not None and ("filled" in data or "share_filled" in data):
        _write_table(filled_district_means(data, districts, _fields(data)), data, path)
    elif districts is not None:
        _write_table(district_means(data, districts), data, path)
    elif raster:
        _write_geotiff(data, variable, path)
    else:
        _write_table(_cell_table(data, with_shapes=suffix != ".csv"), data, path)


def _write_change(result: xr.Dataset, variable: str, path: Path) -> None:
    """As one map, under the period's first day."""
    first = result["time"][:1]
    maps = result[["change", "lower", "upper"]].expand_dims(time=first)
    data = result.drop_dims(["time", "past", "period"]).assign(maps)
    if path.suffix.lower() in _RASTER_SUFFIXES:
        _write_geotiff(data, variable, path)
        return
    table = _cell_table(data, with_shapes=path.suffix.lower() != ".csv").drop(columns="units")
    table = table.rename(columns={"date": "start"})
    table.insert(1, "end", result.attrs["end"])
    _write_table(table, data, path)


def _main_variable(data: xr.Dataset) -> str:
    return "no2" if "no2" in data else "change"


def _fits_geotiff(data: xr.Dataset) -> bool:
    """Whether the cells form an evenly spaced grid."""
    if not is_grid(data):
        return False
    steps = (np.diff(edges(data, axis)) for axis in ("lat", "lon"))
    return all(np.ptp(step) <= _UNEVENNESS * step.mean() for step in steps)


def _fields(data: xr.Dataset) -> dict[str, xr.DataArray]:
    fields = {_main_variable(data): data[_main_variable(data)]}
    if "lower" in data:
        for level in data["level"].to_numpy():
            fields |= {f"{end}_{level:g}": data[end].sel(level=level) for end in ("lower", "upper")}
    return fields | {name: data[name] for name in _OTHER_FIELDS if name in data}


def _days(data: xr.Dataset) -> pd.Index:
    return pd.DatetimeIndex(data["time"].to_numpy()).strftime("%Y-%m-%d")


def _write_geotiff(data: xr.Dataset, variable: str, path: Path) -> None:
    if not _fits_geotiff(data):
        raise InputError(
            f"{path}: a GeoTIFF needs an evenly spaced grid, and these are "
            f"{'uneven cells' if is_grid(data) else 'sites'}. Export to .csv or .gpkg."
        )
    fields = _fields(data)
    if variable not in fields:
        raise InputError(f"There is no variable {variable!r}. Choose from {', '.join(fields)}.")
    values = fields[variable].transpose("time", "lat", "lon").to_numpy()[:, ::-1]
    values = values.astype(np.float32 if values.dtype == np.float32 else np.float64)
    lon, lat = edges(data, "lon"), edges(data, "lat")
    count, height, width = values.shape
    origin = data[variable if variable in data else _main_variable(data)]
    described = {key: origin.attrs.get(key) for key in ("units", "long_name")}
    tags = {key: data.attrs.get(key) for key in _TAGS} | described
    # Built in memory because GDAL only logs a full disk, and would leave a short file behind.
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="COG",
            width=width,
            height=height,
            count=count,
            dtype=values.dtype,
            crs="EPSG:4326",
            transform=rasterio.Affine(
                np.ptp(lon) / width, 0, lon[0], 0, -np.ptp(lat) / height, lat[-1]
            ),
            nodata=np.nan,
            compress="deflate",
            blocksize=128,
            overview_resampling="average",
        ) as raster:
            raster.write(values)
            raster.descriptions = tuple(_days(data))
            raster.units = (described["units"] or "",) * count
            raster.update_tags(variable=variable, **{k: v for k, v in tags.items() if v})
        with atomic_path(path) as temporary:
            temporary.write_bytes(memory.getbuffer())


def _cell_table(data: xr.Dataset, *, with_shapes: bool) -> pd.DataFrame:
    """A row per day and cell, gaps included, so that the table keeps the whole grid."""
    lon, lat = cell_positions(data).T
    day, cell = np.divmod(np.arange(data.sizes["time"] * lon.size), lon.size)
    table = pd.DataFrame({"date": pd.Categorical.from_codes(day, _days(data))})
    if not is_grid(data):
        table["site"] = np.array(site_names(data))[cell]
    table["lat"], table["lon"] = lat[cell], lon[cell]
    for name, values in _fields(data).items():
        table[name] = flatten(values).ravel().astype(int if values.dtype == bool else float)
    for name in ("horizon", "days"):
        if name in data.variables and data[name].dims == ("time",):
            table[name] = data[name].to_numpy()[day]
    if "region_change" in data:
        table["days"] = flatten(data["days"]).astype(int)
    table["units"] = data[_main_variable(data)].attrs.get("units", "")
    if with_shapes:
        return gpd.GeoDataFrame(table, geometry=cell_shapes(data)[cell], crs=4326)
    return table


def _write_table(table: pd.DataFrame, data: xr.Dataset, path: Path) -> None:
    if is_simulated(data):
        table["simulated"] = "true"
    if credit := storage.credit(data):
        table["attribution"] = credit
    driver = _VECTOR_DRIVERS.get(path.suffix.lower())
    if driver is None:
        write_csv(table.select_dtypes(exclude="geometry"), path)
        return
    with atomic_path(path) as temporary:
        try:
            table.to_file(temporary, driver=driver, layer=path.stem, index=False)
        except RuntimeError as error:  # How GDAL reports a full disk or a closed folder.
            raise OSError(str(error)) from error
