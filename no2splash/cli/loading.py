"""Opens what `forecast` and `backtest` are given, so that bad input fails before the long work."""

from pathlib import Path

import xarray as xr

from no2splash.errors import InputError
from no2splash.importers.convert import load_panel
from no2splash.importers.exog import read_exog
from no2splash.units import display_units

_LARGEST_COLUMN = 0.1  # In mol m-2: a hundred times the dirtiest air.


def load_inputs(
    panel: Path, exog: Path | None, variables: str | None, boundary: Path | None, out: Path
) -> tuple[xr.Dataset, xr.Dataset | None]:
    """The panel and its exogenous series."""
    if blocked := next((path for path in (out, *out.parents) if path.is_file()), None):
        raise InputError(f"{blocked} is a file, and --out needs a folder. Give another name.")
    if out.suffix.lower() in (".nc", ".csv", ".tif", ".html") and not out.is_dir():
        raise InputError(f"--out names a folder for several files. Give one, such as {out.stem}.")
    if variables is not None and exog is None:
        raise InputError("--exog-variables picks from the file of --exog. Give that too.")
    if boundary is not None:
        from no2splash.outputs.geometry import read_boundary

        read_boundary(boundary)
    data = load_panel(panel)
    data.encoding["source"] = str(panel)
    if exog is None:
        return data, None
    series = read_exog(exog, data, variables)
    series.encoding["source"] = str(exog)
    return data, series


def in_panel_units(threshold: float | None, panel: xr.Dataset) -> float | None:
    """Columns are stored in mol m-2 and shown in µmol m-2. The size tells which was typed."""
    if threshold is None or abs(threshold) < _LARGEST_COLUMN:
        return threshold
    return threshold / display_units(panel["no2"].attrs.get("units"))[0]
