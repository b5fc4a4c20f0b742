"""What an ingest would fetch, in words."""

import pandas as pd

from no2splash.workflows.wording import format_bytes

_RANGE_SHARE = 0.15
"""The most that the arrays which are read take of a Level-2 file."""
_GEOTIFF_TILE_BYTES = 650_000
"""What users of the mirror report for reading one place from one granule."""
_GEOTIFF_TILE_DEGREES = 18


def describe_plan(plan: pd.DataFrame) -> str:
    """From the result of `plan_ingest`: the cost by Level 2, and by GeoTIFFs."""
    period = f"from {plan.attrs['start']} to {plan.attrs['end']}"
    lines = [f"The seed supplies {days} days."] if (days := plan.attrs["seeded_days"]) else []
    if plan.empty:
        return "\n".join([*lines, f"There is no new granule {period}."])
    streams = ", ".join(f"{count} {name}" for name, count in plan["stream"].value_counts().items())
    total = plan["bytes"].sum()
    lines += [f"Granules to read {period}: {len(plan)} ({streams}), {format_bytes(total)} in full."]
    if unknown := plan["bytes"].isna().sum():
        lines.append(f"That leaves out {unknown} whose size is not listed.")
    if not plan.attrs["local"]:
        part = format_bytes(_RANGE_SHARE * total)
        lines.append(f"Level 2: where the server allows byte ranges, expect under {part} of that.")
    if plan.attrs["has_mirror"]:
        west, south, east, north = plan.attrs["bbox"]
        tiles = (1 + (east - west) / _GEOTIFF_TILE_DEGREES) * (
            1 + (north - south) / _GEOTIFF_TILE_DEGREES
        )
        geotiff, level2 = (plan[plan["quick"].isin([way, "both"])] for way in ("geotiff", "level2"))
        lines.append(
            f"Quick (`no2splash ingest --quick`): about "
            f"{format_bytes(len(geotiff) * tiles * _GEOTIFF_TILE_BYTES)} for the GeoTIFFs of "
            f"{len(geotiff)} granules, and under "
            f"{format_bytes(_RANGE_SHARE * level2['bytes'].sum())} for Level 2 of {len(level2)}."
        )
    return "\n".join(lines)
