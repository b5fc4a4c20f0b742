import logging

import h5py
import pytest
import xarray as xr

from no2splash.errors import DataWarning
from no2splash.ingest.fetcher import GIVE_UP_AFTER
from no2splash.ingest.pull import pull
from no2splash.ingest.regridding import regrid
from no2splash.ingest.workspace import MOST_ATTEMPTS, open_workspace
from no2splash.ingest.workspace_panel import build_panel
from no2splash.sources.overpass import spans_of
from testbed import town
from testbed.server import drop_after

pytestmark = pytest.mark.filterwarnings("ignore:Granules that failed")


@pytest.fixture
def workspace(tmp_path):
    with open_workspace(tmp_path / "workspace", town.GRIDDING, write=True) as opened:
        yield opened


@pytest.fixture
def update(workspace, services):
    def update(days=1, workers=1):
        period = [town.day(number) for number in range(days)]
        return pull(workspace, services.sources, period, workers=workers)

    return update


def assert_holds(workspace, paths):
    expected = regrid(paths, bbox=town.BBOX, shape=(2, 3), workers=1)
    xr.testing.assert_equal(build_panel(workspace).drop_vars("day_state"), expected)


def test_only_the_best_version_is_fetched_and_only_once(services, workspace, update, tmp_path):
    versions = [("NRTI", (2, 9, 0)), ("OFFL", (2, 4, 0)), ("OFFL", (9, 9, 9))]
    paths = [town.granule(tmp_path, 0, *version) for version in versions]
    for path in paths:
        services.publish(path)
    assert [update().read, update().read] == [1, 0]
    assert {request.path[-86:] for request in services.mirror.downloads} == {paths[-1].name}
    assert_holds(workspace, paths[-1:])


def test_near_real_time_stands_in_until_the_offline_file_can_be_read(
    services, workspace, update, tmp_path
):
    early, final = town.near_real_time(tmp_path, 0), town.granule(tmp_path, 0)
    for path in early:
        services.publish(path)
    name = services.publish(final, mirror=False)
    for attempts in (1, 2):
        with pytest.warns(DataWarning, match=f"{name}: .*404.*CDSE_USERNAME"):
            update()
        assert [(f.name, f.attempts) for f in workspace.failures()] == [(name, attempts)]
        assert_holds(workspace, early)
    services.publish(final)
    update()
    assert_holds(workspace, [final])
    assert not workspace.failures()


def test_a_catalogue_hit_without_a_pixel_is_remembered_and_replaces_nothing(
    services, workspace, update, tmp_path
):
    near = town.granule(tmp_path, 0, "OFFL")
    for path in (near, town.granule(tmp_path, 0, "RPRO", lon=14)):
        services.publish(path)
    assert [update().read, update().read] == [2, 0]
    assert_holds(workspace, [near])


@pytest.mark.parametrize("fault", ["404", "403", "empty", "short", "corrupt", "down"])
def test_what_the_mirror_lacks_comes_from_copernicus(
    services, account, workspace, update, tmp_path, fault
):
    path = town.granule(tmp_path, 0)
    whole = path.read_bytes()
    bodies = {"empty": b"", "short": whole[:9000], "corrupt": whole[:2000].ljust(len(whole))}
    services.publish(path, mirror=bodies.get(fault, False))
    services.mirror.missing, services.mirror.down = 403 if fault == "403" else 404, fault == "down"
    pulled = update()
    assert (pulled.read, pulled.failed, pulled.outage) == (1, {}, None)
    assert_holds(workspace, [path])


def test_a_short_object_of_unlisted_size_is_still_caught(services, update, tmp_path):
    path = town.granule(tmp_path, 0)
    name = services.publish(path, mirror=path.read_bytes()[:9000], ContentLength=0, Checksum=[])
    assert "truncated" in update().failed[name]


def test_dropped_connections_do_not_change_the_result(services, workspace, update, tmp_path):
    path = town.granule(tmp_path, 0)
    services.publish(path)
    services.mirror.faults = [drop_after(0), drop_after(5000)]
    update()
    assert_holds(workspace, [path])


def test_copernicus_gets_one_login_and_at_most_four_connections(
    services, account, workspace, update, tmp_path, caplog
):
    caplog.set_level(logging.DEBUG)
    paths = [town.granule(tmp_path, number) for number in range(12)]
    for path in paths:
        services.publish(path, mirror=False)
    services.download.delay = 0.05
    services.download.faults = [None] * 8 + [
        lambda reply: services.identity.access.clear() or reply
    ]
    period = [town.day(number) for number in range(12)]
    sources = type(services.sources)(**vars(services.sources) | {"mirror_url": ""})
    assert pull(workspace, sources, period, workers=16).read == 12
    assert 2 <= services.download.most_active <= 4
    assert services.identity.grants == ["password", "refresh_token"]
    assert_holds(workspace, paths)
    written = caplog.text.encode() + b"".join(town.snapshot(workspace.folder).values())
    assert not any(secret.encode() in written for secret in [*services.identity.issued, "wörd"])


def test_an_outage_does_not_wait_out_every_granule(services, account, workspace, update, tmp_path):
    for number in range(20):
        services.publish(town.granule(tmp_path, number))
    services.mirror.down = services.download.down = True
    pulled = update(20)
    assert len(pulled.failed) == 20 and "connection" in pulled.outage
    tries = GIVE_UP_AFTER * (services.sources.http.retries + 1)
    assert len(services.mirror.requests) == len(services.download.requests) == tries
    services.mirror.down = False
    assert update(20).read == 20 and not workspace.failures()


def test_failures_that_no_longer_matter_are_dropped(services, workspace, update, tmp_path):
    services.publish(town.granule(tmp_path, 0, "NRTI"), mirror=False)
    withdrawn = services.publish(town.granule(tmp_path, 1), mirror=False)
    update(2)
    services.catalogue.down = True
    with pytest.warns(DataWarning, match="Listing the mirror"):
        update(2)
    assert len(workspace.failures()) == 2
    services.catalogue.down = False
    del services.catalogue.products[withdrawn]
    services.publish(town.granule(tmp_path, 0))
    update(2)
    assert not workspace.failures()


def test_days_settle_unless_something_is_still_expected(services, workspace, update, tmp_path):
    services.publish(town.granule(tmp_path, 0))
    services.publish(town.granule(tmp_path, 1, "NRTI"))
    services.publish(town.granule(tmp_path, 2), mirror=False)
    services.catalogue.down = True
    with pytest.warns(DataWarning, match="Listing the mirror"):
        update(34)
    assert not workspace.settled_days()
    services.catalogue.down = False
    update(34)
    assert workspace.settled_days() == {town.day(0), town.day(3)}


def test_near_real_time_files_that_only_the_mirror_lists_stand_in(
    services, workspace, update, tmp_path
):
    early = town.near_real_time(tmp_path, 0)
    services.publish(town.granule(tmp_path, 0), mirror=False)
    for path in early:
        del services.catalogue.products[services.publish(path)]
    [note] = update().notes
    assert_holds(workspace, early)
    assert "OFFL granules that could not be read: 1" in note and "For 1 of them" in note
    services.mirror.requests.clear()
    assert update().read == 0 and len(services.mirror.requests) == 1


def test_a_stub_is_read_once_and_is_no_failure(services, workspace, update, tmp_path):
    path = town.granule(tmp_path, 0)
    with h5py.File(path, "w") as stub:
        stub.attrs["errors"] = "no data in the area"
    services.publish(path)
    assert [update().read, update().read] == [1, 0] and not workspace.failures()
    assert town.states(build_panel(workspace)) == ["no_granule"]


def test_the_daily_run_stops_waiting_for_old_days(services, workspace, update, tmp_path):
    services.publish(town.granule(tmp_path, 0, "NRTI"))
    services.publish(town.granule(tmp_path, 1), mirror=False)
    services.publish(town.granule(tmp_path, 99))
    update(100)
    assert town.day(0) in workspace.settled_days()
    for _ in range(MOST_ATTEMPTS - 1):
        assert town.day(1) not in workspace.settled_days()
        update(100)
    assert town.day(1) in workspace.settled_days()


def test_spans():
    day = town.day
    assert spans_of([day(0), day(1), day(2), day(9)]) == [(day(0), day(2)), (day(9), day(9))]
