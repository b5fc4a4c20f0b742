"""Changes and filled panels by district, with their intervals."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import xarray as xr
from scipy import sparse

from no2splash.errors import InputError
from no2splash.forecasting.change import group_changes
from no2splash.outputs.districts import cell_weights, district_means
from no2splash.outputs.geometry import Shapes, beside, read_boundary
from no2splash.panel import flatten


def district_changes(change: xr.Dataset, districts: Shapes) -> gpd.GeoDataFrame:
    """The change in each district, with intervals from the district's own placebo periods.

    Cells count by the area that they share with the district; sites inside it count equally.

    Parameters
    ----------
    change : xarray.Dataset
        What `change` returned, or the content of change.nc.
    districts : path or geopandas.GeoDataFrame
        The polygons, in any CRS.

    Returns
    -------
    geopandas.GeoDataFrame
        A row per district. Beside the districts' own columns stand `cells`, for grids `coverage`,
        `start`, `end`, `change` (-0.25 is a quarter less) and the bounds `lower_80` to `upper_95`.

    Examples
    --------
    >>> found = ns.change(panel, "2024-04-01", "2024-04-14", exog=weather, workers=1)
    >>> table = ns.district_changes(found, "districts.geojson")[["name", "change", "upper_95"]]
    """
    if "region_change" not in change:
        raise InputError("`change` is not the result of ns.change. Give what that returns.")
    one_day = change.isel(time=[0])
    one_day["no2"] = change["change"].expand_dims(time=one_day["time"])
    table = district_means(one_day, districts).drop(columns=["date", "no2", "units"])
    found = group_changes(change, _weights(change, districts))
    columns = {"start": change.attrs["start"], "end": change.attrs["end"]}
    columns["change"] = found.change[-1]
    for level, lower, upper in zip(change["level"].values, found.lower, found.upper, strict=True):
        columns |= {f"lower_{level}": lower, f"upper_{level}": upper}
    return _with_columns(table, columns)


def filled_district_means(
    data: xr.Dataset, districts: Shapes, fields: Mapping[str, xr.DataArray]
) -> gpd.GeoDataFrame:
    """`district_means` of each of the `fields`.

    A mean of bounds takes the cells' errors to move together, which errs on the wide side.
    """
    table, weights = district_means(data, districts), _weights(data, districts)
    covered = weights @ np.isfinite(flatten(data["no2"])).T.astype(float)
    with np.errstate(invalid="ignore"):
        columns = {
            name: (weights @ np.nan_to_num(flatten(values)).T / covered).ravel()
            for name, values in fields.items()
            if name != "no2"
        }
    if "days" in data:
        columns["days"] = np.tile(data["days"], len(covered))
    return _with_columns(table, columns)


def _weights(data: xr.Dataset, districts: Shapes) -> sparse.csr_array:
    return cell_weights(beside(read_boundary(districts), data), data)


def _with_columns(table: gpd.GeoDataFrame, columns: Mapping[str, object]) -> gpd.GeoDataFrame:
    taken = {name: f"district_{name}" for name in table if str(name).lower() in columns}
    return table.rename(columns=taken).assign(**columns)
