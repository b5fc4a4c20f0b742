from datetime import UTC, datetime, timedelta

import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from no2splash.grid import Grid, make_grid
from no2splash.simulation.granules import granule_name
from no2splash.sources.catalogue import parse_page, search_areas, search_catalogue

START = datetime(2024, 6, 1, tzinfo=UTC)
LONDON = make_grid((-1, 51, 1, 52), (1, 1))


def search(services, days=60, grid=LONDON):
    sources, end = services.sources, START + timedelta(days)
    listings = search_catalogue(sources.http, sources.catalogue_url, grid, START, end)
    return {listing.name: listing for listing in listings}


def name_on(day, stream="OFFL"):
    return granule_name(START + timedelta(day, hours=12), stream)


@pytest.mark.parametrize(
    "behaviour",
    [
        {},
        {"link_key": "@OData.nextLink"},
        {"max_skip": 10},
        {"max_skip": 10, "links_past_cap": True},
    ],
    ids=["pages", "the manual's spelling", "silent cap", "422 at the cap"],
)
def test_paging_loses_and_repeats_nothing(services, behaviour):
    vars(services.catalogue).update(behaviour, max_top=5)
    # Pairs share a start time, so a page can end between the two.
    names = [name_on(day, stream) for day in range(29, -1, -1) for stream in ("OFFL", "RPRO")]
    for name in names:
        services.catalogue.add(name)
    assert set(search(services)) == set(names)
    assert any("$skip" in request.query for request in services.catalogue.requests)


def test_a_long_period_is_asked_for_by_the_year(services):
    names = {name_on(day) for day in (0, 365, 366, 799)}
    for name in [*names, name_on(800), name_on(-1)]:
        services.catalogue.add(name)
    assert set(search(services, days=800)) == names
    ends = {request.query["$filter"][-24:-14] for request in services.catalogue.requests}
    assert ends == {"2025-06-02", "2026-06-03", "2026-08-10"}


def test_both_sides_of_180_degrees_are_searched(services):
    for day, west in enumerate((178, -180, 0)):
        services.catalogue.add(name_on(day), shapely.box(west, -20, west + 2, -10))
    fiji = make_grid((177, -19, -179, -16), (1, 1))
    assert set(search(services, grid=fiji)) == {name_on(0), name_on(1)}


@given(st.floats(-180, 179), st.floats(0.1, 359), st.floats(-89, 80), st.floats(0, 1))
def test_the_areas_are_valid_and_cover_the_grid(west, width, south, along):
    areas = shapely.from_wkt(search_areas(Grid(west, south, west + width, south + 9, 1, 1)))
    point = shapely.Point((west + along * width + 180) % 360 - 180, south)
    assert shapely.is_valid(areas).all() and shapely.intersects(areas, point).any()
    assert shapely.covers(shapely.box(-180, -90, 180, 90), areas).all()


def test_zero_sizes_absent_checksums_and_other_spellings_are_taken(services):
    add = services.catalogue.add
    add(name_on(0), ContentLength=0, Checksum=[])
    add(name_on(1), Checksum=[{}], ContentDate={"Start": "2024-06-02T11:10:00.1+00:00"})
    add(name_on(2), Checksum=None, Online=False)
    add(name_on(3), ContentLength=7, Checksum=[{"Algorithm": "md5", "Value": "AB"}])
    found = search(services)
    facts = [
        (o.size, o.md5, o.product_id is not None) for o in map(found.get, map(name_on, range(4)))
    ]
    assert facts == [(None, None, True), (None, None, True), (None, None, False), (7, "ab", True)]


def test_a_recorded_page_is_understood(real_data):
    body = (real_data / "responses" / "cdse_odata_page_sentinel1.json").read_bytes()
    [row], link = parse_page(body)
    assert row.start == datetime(2014, 4, 6, 1, tzinfo=UTC)
    assert row.listing is None and "skip" in link
