"""The imported values as a panel, with its description, credit and summary."""

from typing import Any

import numpy as np
import xarray as xr

from no2splash.importers.daily.averaging import DailyMeans
from no2splash.importers.source import Source
from no2splash.importers.spatial.space import Axes, Points
from no2splash.parsing import names
from no2splash.parsing.ambiguity import warn
from no2splash.parsing.dates import Times
from no2splash.storage import INHERITED, is_simulated

_EXTRAS = {
    "weight": {"long_name": "area of the pixels averaged, as a share of the cell", "units": "1"},
    "count": {"long_name": "pixels averaged", "units": "1"},
}


def build_panel(
    means: DailyMeans, days: Times, space: Axes | Points, sources: list[Source]
) -> xr.Dataset:
    """The daily means on their cells or sites, with the sites' full names if any are known."""
    coords: dict[str, Any] = {"time": days.astype("datetime64[ns]")}
    if isinstance(space, Axes):
        coords |= {"lat": space.lat.centres, "lon": space.lon.centres}
        dims = tuple(coords)
    else:
        labels = space.names or [
            f"{abs(lat):.9g}{'NS'[lat < 0]} {abs(lon):.9g}{'EW'[lon < 0]}"
            for lat, lon in zip(space.lat.tolist(), space.lon.tolist(), strict=True)
        ]
        coords |= {"site": list(labels), "lat": ("site", space.lat), "lon": ("site", space.lon)}
        pointed = [source.space for source in sources if isinstance(source.space, Points)]
        full = {code: name for points in pointed for code, name in points.full_names.items()}
        if full.keys() & labels:
            coords["site_name"] = ("site", [full.get(label, label) for label in labels])
        dims = ("time", "site")
    panel = xr.Dataset(coords=coords)
    shape = [panel.sizes[dim] for dim in dims]
    panel["no2"] = dims, means.values.reshape(shape)
    for name, values in means.extras.items():
        stored = np.ceil(values - 1e-6).astype(np.int32) if name == "count" else values
        panel[name] = dims, stored.reshape(shape), _EXTRAS[name]
    return panel


def describe_no2(sources: list[Source], units: str | None) -> dict[str, Any]:
    total = {names.is_total_column(source.name): source for source in sources}
    if len(total) > 1:
        warn(
            f"{total[True].path} holds the total column, unlike {total[False].path}. The panel "
            "will jump between them; export the tropospheric column throughout."
        )
    long_name = "total NO2 column" if set(total) == {True} else "NO2"
    if all("trop" in source.name.lower() for source in sources):
        long_name = "tropospheric NO2 column"
    return {"long_name": long_name, **({"units": units} if units else {})}


def joint_credit(sources: list[Source], credit: str | None) -> dict[str, str]:
    """The user's credit and every file's. One simulated file makes the whole panel simulated."""
    given = {key: [s.credit[key] for s in sources if key in s.credit] for key in INHERITED}
    given["attribution"][:0] = [credit.strip()] if credit and credit.strip() else []
    return {key: "; ".join(dict.fromkeys(texts)) for key, texts in given.items() if texts}


def account_of(sources: list[Source], files: int, averaged: int) -> str:
    variables = list(dict.fromkeys(source.name or "values" for source in sources))
    account = f"{names.listing(variables, 3)} from {files:,} file{'s' * (files != 1)}"
    several = f"; several scenes averaged on {averaged:,} day{'s' * (averaged != 1)}"
    return account + several * bool(averaged)


def summarise(panel: xr.Dataset) -> str:
    """The days, cells, units, share missing and losses of a panel from `import_panel`."""
    values, days = panel["no2"], panel.indexes["time"]
    seen = values.notnull().to_numpy().reshape(len(days), -1)
    lat, lon = panel["lat"].to_numpy(), panel["lon"].to_numpy()
    extent = f"lat {lat.min():.6g} to {lat.max():.6g}, lon {lon.min():.6g} to {lon.max():.6g}"
    if "site" in panel.dims:
        kind, size = "Sites", f"{len(lat):,}"
    else:
        kind, size = "Cells", f"{len(lat):,} x {len(lon):,}"
        if _is_uneven(lat) or _is_uneven(lon):
            size += " of uneven size"
        elif min(len(lat), len(lon)) > 1:
            size += f" of {np.diff(lat).mean():.4g} x {np.diff(lon).mean():.4g} degrees"
    empty_days, empty_places = (int((~seen.any(axis=axis)).sum()) for axis in (1, 0))
    lines = {
        "Read": panel.attrs["import_read"] + " (simulated data)" * is_simulated(panel),
        "Days": f"{len(days):,}, {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}",
        kind: f"{size}, {extent}",
        "Units": f"{values.attrs.get('units', 'not stated')} ({panel.attrs['import_units']})",
        "Missing": f"{1 - seen.mean():.1%} (empty days: {empty_days:,}, "
        f"empty {kind.lower()}: {empty_places:,})",
        "Dropped": panel.attrs["import_dropped"],
    }
    return "\n".join(f"{label:<8} {text}" for label, text in lines.items())


def _is_uneven(centres: np.ndarray) -> bool:
    steps = np.diff(centres)
    return len(steps) > 1 and steps.max() > 1.2 * steps.min()
