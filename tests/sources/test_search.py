import shutil
from dataclasses import replace
from datetime import datetime

import pytest

from no2splash.errors import DataWarning
from no2splash.simulation.granules import granule_name
from no2splash.sources.http import SourceError
from no2splash.sources.search import search
from testbed import town
from testbed.stand_ins import mirror_key

SPANS = [(town.day(1), town.day(1)), (town.day(3), town.day(4))]


@pytest.fixture
def names(services, tmp_path):
    published = [services.publish(town.granule(tmp_path / "deep", number)) for number in range(6)]
    services.mirror.objects[mirror_key(granule_name(datetime(2024, 5, 2, 3)))] = b"far away"
    return [published[number] for number in (1, 3, 4)]


def found(sources):
    listings, complete, _ = search(sources, town.GRIDDING.grid, SPANS)
    return [listing.name for listing in listings], complete


def test_the_catalogue_is_asked_first(services, names):
    assert found(services.sources) == (names, True)
    assert not services.mirror.requests


def test_the_mirror_is_listed_by_time_of_day_when_the_catalogue_is_down(services, names):
    services.catalogue.down = True
    with pytest.warns(DataWarning, match="Listing the mirror"):
        assert found(services.sources) == (names, False)


def test_the_mirror_supplies_the_days_that_a_lagging_catalogue_lacks(services, names):
    for name in list(services.catalogue.products)[3:]:
        del services.catalogue.products[name]
    assert found(services.sources) == (names, True)
    assert "from 2024-05-04 on" in search(services.sources, town.GRIDDING.grid, SPANS).note
    services.mirror.down = True
    assert found(services.sources) == (names[:1], True)


def test_the_catalogue_can_be_turned_off(services, names):
    assert found(replace(services.sources, catalogue_url="")) == (names, True)


def test_both_down_names_both(services):
    services.catalogue.down = services.mirror.down = True
    with pytest.raises(SourceError, match="catalogue cannot.*mirror cannot"):
        found(services.sources)


def test_a_folder_replaces_the_services(services, names, tmp_path):
    original = tmp_path / "deep" / f"{names[0]}.nc"
    shutil.copy(original, tmp_path / "renamed.nc")
    shutil.copy(original, tmp_path / original.name.replace("NO2", "CH4"))
    (tmp_path / original.name).write_bytes(b"a copy that was cut off")
    with pytest.warns(DataWarning, match="1 netCDF files.*renamed.nc"):
        listings, *_ = search(replace(services.sources, folder=tmp_path), town.GRIDDING.grid, SPANS)
    assert {listing.path for listing in listings} == {original.with_name(f"{n}.nc") for n in names}
    assert not services.catalogue.requests
