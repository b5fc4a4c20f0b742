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
from no2splash.outputs.districts import district_means
from no2splash.outputs.geometry import Shapes, cell_shapes, edges, is_grid, site_names
from no2splash.panel import cell_positions, flatten
from no2splash.storage import PathLike, atomic_path, is_simulated, write_csv

if TYPE_CHECKING:
    from no2splash.forecasting.result import BacktestResult

_RASTER_SUFFIXES = (".tif", ".tiff")
_VECTOR_DRIVERS = {".gpkg": "GPKG", ".geojson": "GeoJSON"}
_TAGS = (*storage.INHERITED, "model", "origin", "notes")
_UNEVENNESS = 0.01  # Of a cell; coordinates stored as float32 or rounded are not exactly even.


def export(
    result: xr.Dataset | BacktestResult,
    path: PathLike,
    *,
    variable: str = "no2",
    districts: Shapes | None = None,
    interactions: bool = False,
    model: str | None = None,
) -> None:
    """Write a forecast, a panel or a model's links for a GIS or a spreadsheet.

    Parameters
    ----------
    result : xarray.Dataset or BacktestResult
        A forecast or a panel; with `interactions`, a forecast or a backtest.
    path : path
        The file to write. Its suffix sets the format: .tif, .csv, .gpkg or .geojson.
    variable : str
        What a GeoTIFF holds: `no2`, a bound such as `upper_95`, `usual`, `high` or `chance_high`.
        The other formats hold them all.
    districts : path or geopandas.GeoDataFrame, optional
        Write `district_means` over these polygons instead of cells.
    interactions : bool
        Write the links, as lines, instead of cells.
    model : str, optional
        Whose links to take from a backtest.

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
    if interactions:
        _write_table(links.interactions(data, model), data, path)
    elif "no2" not in data:
        raise InputError(
            "A backtest holds no forecast of the days ahead. Add `interactions=True` to export its "
            "links, or run `no2splash forecast` first."
        )
    elif districts is not None:
        _write_table(district_means(data, districts), data, path)
    elif raster:
        _write_geotiff(data, variable, path)
    else:
        _write_table(_cell_table(data, with_shapes=suffix != ".csv"), data, path)


def _fits_geotiff(data: xr.Dataset) -> bool:
    """Whether the cells form an evenly spaced grid."""
    if not is_grid(data):
        return False
    steps = (np.diff(edges(data, axis)) for axis in ("lat", "lon"))
    return all(np.ptp(step) <= _UNEVENNESS * step.mean() for step in steps)


def _fields(data: xr.Dataset) -> dict[str, xr.DataArray]:
    fields = {"no2": data["no2"]}
    if "lower" in data:
        for level in data["level"].to_numpy():
            fields |= {f"{end}_{level:g}": data[end].sel(level=level) for end in ("lower", "upper")}
    return fields | {name: data[name] for name in ("usual", "high", "chance_high") if name in data}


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
    origin = data[variable if variable in data else "no2"]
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
        table[name] = flatten(values).ravel()
    if "horizon" in data.variables:
        table["horizon"] = data["horizon"].to_numpy()[day]
    table["units"] = data["no2"].attrs.get("units", "")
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
