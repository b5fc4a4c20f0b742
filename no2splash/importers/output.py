"""The imported values as a panel, with its description, credit and summary."""

from typing import Any

import numpy as np
import xarray as xr

from no2splash.arrays import Floats
from no2splash.importers.source import Source
from no2splash.importers.spatial.space import Axes, Points
from no2splash.parsing import names
from no2splash.parsing.ambiguity import warn
from no2splash.parsing.dates import Times
from no2splash.storage import INHERITED, is_simulated


def build_panel(values: Floats, days: Times, space: Axes | Points) -> xr.Dataset:
    time = days.astype("datetime64[ns]")
    if isinstance(space, Axes):
        grid = values.reshape(len(days), len(space.lat), len(space.lon))
        axes = {"time": time, "lat": space.lat.centres, "lon": space.lon.centres}
        return xr.Dataset({"no2": (tuple(axes), grid)}, axes)
    labels = space.names or [
        f"{abs(lat):.9g}{'NS'[lat < 0]} {abs(lon):.9g}{'EW'[lon < 0]}"
        for lat, lon in zip(space.lat.tolist(), space.lon.tolist(), strict=True)
    ]
    sites = {"site": list(labels), "lat": ("site", space.lat), "lon": ("site", space.lon)}
    return xr.Dataset({"no2": (("time", "site"), values)}, {"time": time, **sites})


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


def joint_credit(sources: list[Source]) -> dict[str, str]:
    """Every file's credit. One simulated file makes the whole panel simulated."""
    given = {key: [s.credit[key] for s in sources if key in s.credit] for key in INHERITED}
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
