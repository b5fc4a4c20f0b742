"""What two years of a city cost by `ingest --quick`, from one simulated orbit over loopback HTTP.

python -m benchmarks.quick_history

The GeoTIFFs are global, in tiles of 512 pixels, and hold noise that hardly compresses. The last
days' Level 2 is in one chunk an array, which is the dearer layout.
"""

import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.transfer import measure, orbits_a_day, print_table
from no2splash.grid import make_grid
from no2splash.ingest.contribution import Gridding
from no2splash.ingest.geotiff_pull import read_day
from no2splash.ingest.origins import OVERLAP_DAYS
from no2splash.sources.listing import GranuleListing
from testbed.geotiffs import PIXEL, geotiff_pair
from testbed.orbits import write_orbit
from testbed.stand_ins import Services

CITIES = {
    "Paris, within one tile": make_grid((1.7, 48.5, 3.0, 49.2), cell=0.1),
    "London, across two tiles": make_grid((-1.0, 51.0, 0.8, 52.0), (5, 9)),
}
DAYS = 730


def orbit_geotiffs() -> tuple[bytes, bytes]:
    """A band 40 degrees wide round Greenwich, with qa in patches of 8 pixels."""
    rng, rows, cols = np.random.default_rng(0), round(180 / PIXEL), round(360 / PIXEL)
    no2 = np.full((rows, cols), np.nan, np.float32)
    band = slice(round(160 / PIXEL), round(200 / PIXEL))
    no2[:, band] = rng.normal(3e-5, 2e-5, no2[:, band].shape)
    patches = rng.choice(np.array([33, 74, 100, 100], np.uint8), (rows // 8 + 1, cols // 8 + 1))
    return geotiff_pair(-180, 90, no2, patches.repeat(8, 0).repeat(8, 1)[:rows, :cols])


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder, closing(Services()) as services:
        name = services.publish(write_orbit(Path(folder), cloudy=0.5), Checksum=[])
        services.publish_geotiffs(name, *orbit_geotiffs())
        for city, grid in CITIES.items():
            level2 = measure(services, GranuleListing(name), grid).sent
            services.mirror.sent = 0
            day = read_day(services.sources, Gridding(grid), (name.start.date(), [name]))
            assert day.record is not None and day.record.weight.any(), day.cause
            geotiff, orbits = services.mirror.sent, orbits_a_day(grid)
            quick = orbits * (DAYS * geotiff + OVERLAP_DAYS * level2)
            rows.append(
                f"{city} | {geotiff / 1e6:.2f} | {DAYS * orbits:,.0f} | {quick / 1e9:.2f} | "
                f"{DAYS * orbits * level2 / 1e9:.0f}"
            )
    print_table("City | MB an orbit | Orbits | GB, quick | GB, Level 2", rows)


if __name__ == "__main__":
    main()
