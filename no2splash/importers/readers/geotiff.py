"""GeoTIFF stacks as sources: a file or a band per day."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window as Block

from no2splash.errors import InputError
from no2splash.importers.readers.layer_dates import (
    Layers,
    counted_days,
    dated_layers,
    file_time,
    split_date,
)
from no2splash.importers.source import Request, Scene, Source, credit_in
from no2splash.importers.spatial.coordinates import RasterWindow, raster_window
from no2splash.parsing.ambiguity import warn
from no2splash.parsing.dates import decode_cf_times
from no2splash.parsing.units import split_units

_NUMBERING = r"^\d+_|(?i:^(band|b|layer|lyr)[ _.]?\d+$)|[_.]\d+$"
_VALUES_PER_READ = 16_000_000


def read_geotiff(path: Path, request: Request) -> list[Source]:
    """The chosen variables of a GeoTIFF."""
    with _opened(path) as raster:
        window, variables = _window(raster, path, request), _variables(raster, path, request)
        sources = []
        for name in request.choose(list(variables), path):
            layers = variables[name]
            tags = {key.lower(): value for key, value in raster.tags().items()}
            tags |= {k.lower(): value for k, value in raster.tags(layers.numbers[0] + 1).items()}
            units = raster.units[layers.numbers[0]] or tags.get("units") or tags.get("unit")
            sources.append(
                Source(
                    path,
                    name or tags.get("variable", ""),
                    units or split_units(name)[1],
                    layers.times,
                    layers.utc,
                    window.space,
                    partial(_scenes, path, window, layers),
                    credit_in({k.removeprefix("nc_global#"): v for k, v in tags.items()}),
                    untagged=raster.nodata is None,
                )
            )
        return sources


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            raster = rasterio.open(path.resolve(), driver="GTiff")
        with raster:
            yield raster
    except RasterioError as error:
        raise InputError(
            f"{path} cannot be read as GeoTIFF ({error.__cause__ or error}). "
            "Export or copy it again."
        ) from None


def _window(raster: Any, path: Path, request: Request) -> RasterWindow:
    transform = raster.transform
    if transform.is_identity:
        raise InputError(f"{path} is a picture without coordinates. Export it as GeoTIFF.")
    if ColorInterp.red in raster.colorinterp and not any(raster.descriptions):
        raise InputError(f"{path} is a colour picture of a map. Export the raw values instead.")
    if transform.b or transform.d:
        raise InputError(f"{path} is rotated. Warp it to north up first, as gdalwarp does.")
    # Rounded, so that centres such as 51.15 come out as people write them.
    y = (transform.f + transform.e * (np.arange(raster.height) + 0.5)).round(12)
    x = (transform.c + transform.a * (np.arange(raster.width) + 0.5)).round(12)
    crs = raster.crs.to_wkt() if raster.crs else None
    if crs is None and request.crs is None and max(abs(x).max(), abs(y).max()) <= 360:
        message = "A GeoTIFF states no CRS, and is read as longitude and latitude; see `crs`."
        warn(message)
    return raster_window(y, x, crs, path, request, (abs(transform.e), abs(transform.a)))


def _variables(raster: Any, path: Path, request: Request) -> dict[str, Layers]:
    labels = [description or "" for description in raster.descriptions]
    if dated := dated_layers(labels, path, request):
        if undated := [n for n, label in enumerate(labels, 1) if not label]:
            raise InputError(f"{path}: band {undated[0]} has no date, unlike others. Give it one.")
        return dated
    tags = raster.tags()
    for key, units in tags.items():  # GDAL carries a netCDF time axis over as tags.
        dimension = f"NETCDF_DIM_{key.removesuffix('#units')}"
        if " since " in units and dimension in raster.tags(1):
            counts = [float(raster.tags(band)[dimension]) for band in raster.indexes]
            times = decode_cf_times(counts, units, "standard", str(path))
            name = raster.tags(1).get("NETCDF_VARNAME", "")
            return {name: Layers(list(range(raster.count)), times, True)}
    stems = [re.sub(_NUMBERING, "", label) for label in labels]
    # Numbered bands are days, unless the file's name dates them all.
    one_day = request.start is None and split_date(path.stem)[0] is not None
    groups: dict[str, list[int]] = {}
    for number, (label, stem) in enumerate(zip(labels, stems, strict=True)):
        if stems.count(stem) == 1:
            stem = stem and label
        elif one_day:
            stem = label if label and labels.count(label) == 1 else f"band_{number + 1}"
        groups.setdefault(stem, []).append(number)
    return {
        name: Layers(numbers, counted_days(len(numbers), path, request), False)
        if len(numbers) > 1
        else Layers(numbers, *file_time(path, tags | raster.tags(numbers[0] + 1), request))
        for name, numbers in groups.items()
    }


def _scenes(path: Path, window: RasterWindow, layers: Layers) -> Iterator[Scene]:
    block = Block.from_slices(*window.slices)
    # Several bands at once, as a file that interleaves them is decoded whole for each read.
    step = max(int(_VALUES_PER_READ // (block.width * block.height)), 1)
    with _opened(path) as raster:
        scales, offsets = raster.scales, raster.offsets
        nodata = np.nan if raster.nodata is None else raster.nodata
        for start in range(0, len(layers.numbers), step):
            numbers = layers.numbers[start : start + step]
            bands = raster.read([number + 1 for number in numbers], window=block)
            hidden = _hidden(raster, block)
            for number, time, band in zip(numbers, layers.times[start:], bands, strict=False):
                masked = np.where(hidden | (band == nodata), np.nan, band)
                yield Scene(time, window.flatten(masked) * scales[number] + offsets[number])


def _hidden(raster: Any, block: Block) -> Any:
    """The cells under the file's own mask, where it has one apart from a nodata value."""
    shared = MaskFlags.per_dataset in raster.mask_flag_enums[0]
    return raster.read_masks(1, window=block) == 0 if shared else False
