"""Forecasts and panels averaged over the user's districts."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy import sparse

from no2splash.errors import DataWarning, InputError
from no2splash.outputs.geometry import Shapes, beside, cell_shapes, is_grid, read_boundary
from no2splash.panel import flatten

# Our columns, and those that GeoPackage keeps for itself.
_TAKEN = {"date", "no2", "cells", "coverage", "units", "simulated", "attribution", "fid", "geom"}
_SLIVER = 1e-9


def district_means(data: xr.Dataset, districts: Shapes) -> gpd.GeoDataFrame:
    """Average a forecast or a panel over polygons.

    Cells count by the area that they share with the district; sites inside it count equally.

    Parameters
    ----------
    data : xarray.Dataset
        A forecast or a panel.
    districts : path or geopandas.GeoDataFrame
        The polygons, in any CRS.

    Returns
    -------
    geopandas.GeoDataFrame
        A row per district and day. Beside the districts' own columns stand `date`, `no2`, `cells`
        (how many had a value), `coverage` (for grids, the share of the district's area that they
        cover) and `units`.

    Examples
    --------
    >>> table = ns.district_means(forecast, "districts.geojson")
    >>> ranking = table.sort_values("no2", ascending=False)[["name", "date", "no2"]]
    """
    frame = read_boundary(districts)
    name = "The table of districts" if isinstance(districts, gpd.GeoDataFrame) else districts
    shapes = beside(frame, data)
    if not shapely.area(shapes).any():
        raise InputError(f"{name} holds no polygons. Give districts as areas, not lines or points.")
    weights = cell_weights(shapes, data)
    if not weights.nnz:
        raise InputError(
            f"No district in {name} contains any cell or site. Check that it covers the same "
            "region, with longitude before latitude."
        )
    if empty := int((weights.sum(axis=1) == 0).sum()):
        warnings.warn(
            f"{empty} of {len(shapes)} districts contain no cell or site, and are left blank.",
            DataWarning,
            stacklevel=2,
        )
    values = flatten(data["no2"]).T
    seen = np.isfinite(values).astype(np.float64)
    covered = weights @ seen
    with np.errstate(invalid="ignore"):
        columns = {"no2": weights @ np.nan_to_num(values) / covered}
    columns["cells"] = (weights.sign() @ seen).astype(int)
    if is_grid(data):
        columns["coverage"] = covered.round(6)
    days = pd.DatetimeIndex(data["time"].to_numpy()).strftime("%Y-%m-%d")
    frame = frame.rename(columns={c: f"district_{c}" for c in frame if str(c).lower() in _TAKEN})
    if frame.shape[1] == 1:
        frame.insert(0, "district", np.arange(len(frame)))
    table = frame.iloc[np.repeat(np.arange(len(frame)), len(days))].reset_index(drop=True)
    return table.assign(
        date=np.tile(days, len(frame)),
        **{column: by_day.ravel() for column, by_day in columns.items()},
        units=data["no2"].attrs.get("units", ""),
    )


def cell_weights(districts: np.ndarray, data: xr.Dataset) -> sparse.csr_array:
    """(district, cell): the share of the district that the cell covers, or 1 for a site in it."""
    cells = cell_shapes(data)
    district, cell = shapely.STRtree(cells).query(districts, predicate="intersects")
    weight = np.ones(cell.size)
    if is_grid(data):
        overlap = _area(shapely.intersection(districts[district], cells[cell]))
        weight = overlap / np.maximum(_area(districts), np.finfo(float).tiny)[district]
    keep = weight > _SLIVER
    return sparse.csr_array(
        (weight[keep], (district[keep], cell[keep])), (len(districts), len(cells))
    )


def _area(shapes: np.ndarray) -> np.ndarray:
    """Areas in Lambert's cylindrical equal-area projection, which keeps cells rectangles."""
    return shapely.area(
        shapely.transform(shapes, lambda p: np.column_stack([p[:, 0], np.sin(np.radians(p[:, 1]))]))
    )
