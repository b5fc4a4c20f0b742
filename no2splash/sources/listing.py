"""A granule that a source lists."""

from dataclasses import dataclass
from pathlib import Path

from no2splash.sources.names import NO2_PRODUCT, GranuleName, parse_name


@dataclass(frozen=True)
class GranuleListing:
    """The name, and what else the source knows. Any of the rest can be missing."""

    name: GranuleName
    size: int | None = None
    md5: str | None = None
    product_id: str | None = None
    """Its key for a download from Copernicus."""
    path: Path | None = None
    """Its place in a local folder."""


def no2_name(text: str) -> GranuleName | None:
    """The name in `text`, if it is that of an NO2 granule."""
    name = parse_name(text)
    return name if name is not None and name.product == NO2_PRODUCT else None
