"""The panel: daily NO2 over cells or sites, NaN where nothing was observed."""

import hashlib

import numpy as np
import pandas as pd
import xarray as xr

from no2splash.arrays import Floats
from no2splash.errors import InputError
from no2splash.storage import PathLike, provenance, read_netcdf, write_netcdf

MAX_DAYS = 20_000
_IMPORT_HINT = "Convert it with `no2splash import`."


def open_panel(path: PathLike) -> xr.Dataset:
    """Read a panel from netCDF.

    Parameters
    ----------
    path : str or path
        The file. A plain one with only `no2` and its coordinates will do; for anything else use
        `import_panel`.

    Returns
    -------
    xarray.Dataset
        `no2` along (time, lat, lon) or (time, site), with every day present and NaN for gaps.

    Examples
    --------
    >>> ns.open_panel("panel.nc")["no2"].dims
    ('time', 'lat', 'lon')
    """
    panel = as_panel(read_netcdf(path), str(path))
    panel.encoding["source"] = str(path)
    return panel


def save_panel(panel: xr.Dataset, path: PathLike) -> None:
    """Write a panel as CF netCDF. An earlier file is replaced only once the new one is whole.

    Parameters
    ----------
    panel : xarray.Dataset
        `no2` along (time, lat, lon) or (time, site), with `time`, `lat` and `lon` coordinates.
    path : str or path
        The file to write. Its folder is made if need be.

    Examples
    --------
    >>> ns.save_panel(panel.sel(time="2024-03"), "march.nc")
    >>> ns.open_panel("march.nc").sizes["time"]
    31
    """
    panel = as_panel(panel)
    panel.attrs = provenance("Daily NO2 panel", {}) | panel.attrs
    write_netcdf(panel, path)


def as_panel(data: xr.Dataset | xr.DataArray, name: str = "The panel") -> xr.Dataset:
    """Check a dataset and put it in panel form: every day present, axes ascending."""
    panel = data.to_dataset(name="no2") if isinstance(data, xr.DataArray) else data.copy()
    if "no2" not in panel:
        raise InputError(f"{name} has no variable `no2`. {_IMPORT_HINT}")
    dims = set(panel["no2"].dims)
    if dims not in ({"time", "lat", "lon"}, {"time", "site"}) or not all(
        axis in panel.variables for axis in ("time", "lat", "lon")
    ):
        raise InputError(
            f"{name}: `no2` has dimensions {panel['no2'].dims}, but a panel needs (time, lat, lon) "
            f"or (time, site), with time, lat and lon coordinates. {_IMPORT_HINT}"
        )
    if panel["no2"].size == 0 or panel["no2"].dtype.kind not in "fiu":
        raise InputError(f"{name}: `no2` holds no numbers. Check the step that made it.")
    panel = panel.set_coords(["lat", "lon"])
    if not (np.isfinite(panel["lat"]).all() and np.isfinite(panel["lon"]).all()):
        raise InputError(f"{name} has a missing lat or lon. Give every cell or site a position.")
    if "site" not in dims:
        for axis in ("lat", "lon"):
            if panel.indexes[axis].has_duplicates:
                raise InputError(
                    f"{name} repeats a value of `{axis}`. Give each row and column once."
                )
            if not panel.indexes[axis].is_monotonic_increasing:
                panel = panel.sortby(axis)
    panel = _daily(panel, name)
    values = panel["no2"].transpose("time", *space_dims(panel))
    panel["no2"] = values.where(np.isfinite(values))
    return panel


def _daily(panel: xr.Dataset, name: str) -> xr.Dataset:
    if panel["time"].dtype.kind != "M" or panel["time"].isnull().any():
        raise InputError(f"{name}: `time` does not hold a date for every step. {_IMPORT_HINT}")
    days = pd.DatetimeIndex(panel["time"].values).normalize()
    if days.has_duplicates:
        raise InputError(
            f"{name} has several time steps on {days[days.duplicated()][0]:%Y-%m-%d}, "
            f"and a panel has one a day. {_IMPORT_HINT}"
        )
    if (days.max() - days.min()).days >= MAX_DAYS:
        raise InputError(
            f"{name} runs from {days.min():%Y-%m-%d} to {days.max():%Y-%m-%d}, past the limit "
            f"of {MAX_DAYS} days. Look for a mistyped year."
        )
    blank = {
        variable: 0 if values.dtype.kind in "iub" else ""
        for variable, values in panel.data_vars.items()
        if variable != "no2" and values.dtype.kind in "iubUSO"
    }
    calendar = pd.date_range(days.min(), days.max(), unit="ns")
    return panel.assign_coords(time=days.as_unit("ns")).reindex(
        time=calendar, fill_value=blank, copy=False
    )


def space_dims(data: xr.Dataset | xr.DataArray) -> tuple[str, ...]:
    """("site",) or ("lat", "lon"). A cell's number is its place in C order over these."""
    return ("site",) if "site" in data.dims else ("lat", "lon")


def flatten(values: xr.DataArray) -> Floats:
    """The values with space as one last axis, in the order of the cell numbers."""
    space = space_dims(values)
    array = values.transpose(..., *space).to_numpy().astype(np.float64)
    return array.reshape(*array.shape[: -len(space)], -1)


def cell_positions(data: xr.Dataset | xr.DataArray) -> Floats:
    """Longitude and latitude of every cell or site, shape (N, 2)."""
    lon, lat = data["lon"].to_numpy(), data["lat"].to_numpy()
    if "site" not in data.dims:
        lon, lat = np.meshgrid(lon, lat)
    return np.column_stack([lon.ravel(), lat.ravel()]).astype(np.float64)


def cell_names(data: xr.Dataset | xr.DataArray) -> list[str]:
    """The sites' names, or each cell's position to as many decimals as tell cells apart."""
    if "site" in data.dims:
        return [str(name) for name in data["site"].to_numpy()]
    lats, lons = data["lat"].to_numpy(), data["lon"].to_numpy()
    step = np.abs([*np.diff(lats), *np.diff(lons), 1.0]).min()
    decimals = max(2, int(np.ceil(-np.log10(step) + 0.1)))
    rows = [f"{abs(lat):.{decimals}f}°{'S' if lat < 0 else 'N'}" for lat in lats]
    columns = [
        f"{abs(lon):.{decimals}f}°{'W' if lon < 0 else 'E'}" for lon in (lons + 180) % 360 - 180
    ]
    return [f"{row} {column}" for row in rows for column in columns]


def digest(values: xr.DataArray) -> str:
    """Changes when the values, their cells or their days do."""
    summed = hashlib.sha256(str(values["time"].values[:1]).encode())
    # NaN has several bit patterns, and which one 0/0 gives depends on the processor.
    for part in (cell_positions(values), np.nan_to_num(values.to_numpy(), nan=np.inf)):
        summed.update(part.tobytes())
    return summed.hexdigest()
