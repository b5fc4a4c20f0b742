"""What a full-size orbit costs over HTTP, counted by the server."""

import pytest

from no2splash.grid import make_grid
from no2splash.ingest.contribution import Contribution, Gridding, read_contribution
from no2splash.ingest.fetcher import Fetcher
from no2splash.sources.listing import GranuleListing
from testbed.orbits import write_orbit

CITY = Gridding(make_grid((-1.0, 51.0, 0.8, 52.0), (5, 9)))
ELSEWHERE = Gridding(make_grid((49.0, 51.0, 50.8, 52.0), (5, 9)))


@pytest.mark.parametrize("chunk_rows", [None, 256])
def test_a_city_costs_at_most_15_percent_of_an_orbit(services, tmp_path, chunk_rows):
    path = write_orbit(tmp_path, chunk_rows=chunk_rows)
    listing = GranuleListing(services.publish(path, Checksum=[]), path.stat().st_size)
    [hit] = Fetcher(services.sources, CITY, 1, None).fetch([listing])
    assert hit.received == services.mirror.sent <= 0.15 * listing.size
    local = read_contribution(path, CITY)
    remote = Contribution.from_bytes(hit.contribution.data)
    assert len(set(local.cell)) == 45 and (remote.total == local.total).all()

    [miss] = Fetcher(services.sources, ELSEWHERE, 1, None).fetch([listing])
    assert not miss.contribution.saw_grid
    assert services.mirror.sent - hit.received <= 0.01 * listing.size
