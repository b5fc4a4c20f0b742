"""Simulated GeoTIFFs in the layout that users of the mirror describe."""

import numpy as np
from rasterio import Affine, MemoryFile

PIXEL = 0.035
NODATA = -9999.0


def geotiff_pair(west, north, no2, qa=100, pixel=PIXEL):
    """The bytes of the column's and the qa value's files. Rows run from north to south."""
    no2 = np.asarray(no2, np.float32)
    qa = np.where(np.isnan(no2), 255, qa).astype(np.uint8)
    place = Affine(pixel, 0, west, 0, -pixel, north)
    return _write(np.nan_to_num(no2, nan=NODATA), place, NODATA), _write(qa, place, 255)


def _write(values, place, nodata):
    height, width = values.shape
    block = 512 if width > 512 else 16
    layout = {"tiled": True, "blockxsize": block, "blockysize": block, "compress": "deflate"}
    with MemoryFile() as file:
        with file.open(
            "GTiff", width, height, 1, "EPSG:4326", place, values.dtype, nodata, **layout
        ) as image:
            image.update_tags(simulated="true")
            image.write(values, 1)
        return file.read()
