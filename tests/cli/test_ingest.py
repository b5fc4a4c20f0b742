import zipfile

import pytest
import xarray as xr

from no2splash.errors import DataWarning
from no2splash.ingest.regridding import regrid
from no2splash.panel import open_panel
from no2splash.workflows.ingestion import ingest_granules, plan_ingest
from testbed import town

TO = ("--to", town.day(3), "--workers", 1)


def test_a_dry_run_tells_granules_and_bytes_and_touches_nothing(
    cli, services, four_days, town_config
):
    services.publish(four_days[0], ContentLength=0)
    size = sum(path.stat().st_size for path in four_days[1:])
    done = cli("ingest", town_config, "--dry-run", *TO)
    assert f"5 (3 OFFL, 2 NRTI), {size / 1000:.0f} kB in full" in done.out
    assert "1 whose size is not listed" in done.out
    assert not services.mirror.requests and list(town_config.parent.iterdir()) == [town_config]
    ingest_granules(town_config, end=town.day(1), workers=1)
    assert list(plan_ingest(town_config, end=town.day(3))["granule"]) == [
        p.stem for p in four_days[2:]
    ]


def test_periods_add_up_in_any_order(cli, services, town_config, tmp_path):
    assert cli("ingest", town_config, "--from", town.day(3), *TO).code == 0
    done = cli("ingest", town_config, "--to", town.day(2), "--workers", 1)
    assert "2024-05-01 to 2024-05-04, 6 cells" in done.out and "(simulated data)" in done.out
    at_once = ingest_granules(town.configure(tmp_path / "b", services), end=town.day(3), workers=1)
    xr.testing.assert_equal(open_panel(town_config.parent / "workspace/panel.nc"), at_once)


def test_a_few_failures_are_listed_without_failing_the_command(
    cli, services, four_days, town_config
):
    services.mirror.objects.popitem()
    done = cli("ingest", town_config, *TO)
    assert done.code == 0 and four_days[-1].stem in done.err and "1 failed" in done.out


@pytest.mark.parametrize(
    ("down", "told"),
    [
        (["mirror"], "incomplete"),
        (["mirror", "catalogue"], "cannot be searched"),
        ([], "No granule"),
    ],
)
def test_an_outage_exits_with_1(cli, services, town_config, down, told):
    services.mirror.objects.clear()
    for name in down:
        getattr(services, name).down = True
    done = cli("ingest", town_config, *TO)
    assert done.code == 1 and told in done.err
    assert town.states(open_panel(town_config.parent / "workspace/panel.nc")) == ["failed"] * 4


@pytest.mark.parametrize(
    ("period", "told"),
    [
        (["--to", "2204-05-01"], "in the future"),
        (["--to", "2014-05-01"], "before the record"),
        (["--from", "2024-06-01", "--to", "2024-05-01"], "after its last day"),
        (["--from", "soon"], "not a date"),
    ],
)
def test_a_bad_period_is_refused_before_any_request(cli, services, town_config, period, told):
    done = cli("ingest", town_config, *period)
    assert done.code == 2 and told in done.err and not services.catalogue.requests


@pytest.mark.parametrize("command", ["ingest", "run"])
def test_a_period_that_misses_a_folder_is_refused_with_the_folders_own(
    cli, services, four_days, tmp_path, command
):
    config = town.configure(
        tmp_path, services, granules={"start": "2025-01-01"}, sources={"folder": "granules"}
    )
    done = cli(command, config)
    assert done.code == 2 and "granules from 2024-05-01 to 2024-05-04" in done.err
    assert not (tmp_path / "workspace/panel.nc").exists()


@pytest.mark.parametrize(("folder", "told"), [("absent", "not a folder"), (".", "holds no NO2")])
def test_a_folder_without_granules_is_refused(cli, services, tmp_path, folder, told):
    done = cli("ingest", town.configure(tmp_path, services, sources={"folder": folder}))
    assert done.code == 2 and told in done.err


def test_a_zip_in_a_folder_is_named_unless_it_was_unpacked(cli, services, four_days, tmp_path):
    for path in four_days[:2]:
        with zipfile.ZipFile(path.with_suffix(".zip"), "w") as archive:
            archive.write(path, path.name)
    four_days[0].unlink()
    done = cli("ingest", town.configure(tmp_path, services, sources={"folder": "granules"}), *TO)
    assert "2 OFFL in use" in done.out and "1 failed" in done.out
    assert f"{four_days[0].stem}: a zip" in done.err


def test_a_folder_of_real_subsets_gives_what_regrid_gives(cli, services, real_data, tmp_path):
    box, folder = [77.0, 28.6, 77.2, 28.8], real_data / "delhi_l2"
    config = town.configure(
        tmp_path,
        services,
        grid={"bbox": box, "shape": "2x2"},
        granules={"start": "2019-11-01", "end": "2019-11-30"},
        sources={"folder": str(folder)},
    )
    done = cli("ingest", config, "--workers", 1)
    assert (
        done.code == 0
        and "1 missed the grid, 0 failed" in done.out
        and "no pixel corners" in done.err
    )
    with pytest.warns(DataWarning):
        expected = regrid(folder / "*NO2____201911*", bbox=box, shape=(2, 2), workers=1)["no2"]
    ingested = open_panel(tmp_path / "workspace/panel.nc")["no2"]
    xr.testing.assert_equal(*(no2.dropna("time", how="all") for no2 in (ingested, expected)))
