import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from no2splash.errors import InputError, No2SplashError
from no2splash.grid import make_grid
from no2splash.ingest import workspace as module
from no2splash.ingest.contribution import read_contribution
from no2splash.ingest.workspace import open_workspace
from testbed import town


def opened(folder, gridding=town.GRIDDING, write=True):
    return open_workspace(folder, gridding, write=write)


@pytest.fixture
def folder(tmp_path):
    """A workspace with one granule."""
    part = read_contribution(town.granule(tmp_path, 0), town.GRIDDING)
    with opened(tmp_path / "workspace") as workspace:
        workspace.add(part.name, part.pack(), 10)
    return workspace.folder


@pytest.mark.parametrize("write", [True, False])
@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"qa": 0.5}, "qa was 0.75, now 0.5"),
        ({"method": "centre"}, "method was area"),
        ({"grid": make_grid(town.BBOX, (3, 2))}, r"shape was \[2, 3\]"),
        ({"grid": make_grid((9.8, 49.9, 10.1, 50.1), (2, 3))}, "bbox was"),
        ({"grid": replace(town.GRIDDING.grid, mask=np.eye(2, 3, dtype=bool))}, "other cells"),
    ],
)
def test_other_settings_are_never_mixed_in(folder, change, told, write):
    before = town.snapshot(folder)
    with (
        pytest.raises(InputError, match=told),
        opened(folder, replace(town.GRIDDING, **change), write),
    ):
        pass
    assert town.snapshot(folder) == before


def test_settings_may_change_while_nothing_is_stored(tmp_path):
    with opened(tmp_path) as workspace:
        workspace.add_days([town.FIRST])
    for write in (False, True):
        with opened(tmp_path, replace(town.GRIDDING, qa=0.5), write) as workspace:
            assert not workspace.days()


def test_a_second_writer_is_turned_away_but_a_reader_is_not(folder, monkeypatch):
    monkeypatch.setattr(module, "_LOCK_WAIT_S", 0.01)
    with opened(folder):
        with pytest.raises(No2SplashError, match="Another run"), opened(folder):
            pass
        with opened(folder, write=False) as reader:
            assert len(reader.stored()) == 1


def test_a_reader_creates_nothing(tmp_path):
    with opened(tmp_path / "absent", write=False) as workspace:
        assert not workspace.stored()
    assert not any(tmp_path.iterdir())


def test_a_newer_format_is_refused(folder):
    with closing(sqlite3.connect(folder / "workspace.sqlite")) as store:
        store.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="format version 2.*Upgrade"), opened(folder):
        pass


def test_a_damaged_store_is_named_and_left_alone(folder):
    (folder / "workspace.sqlite").write_bytes(b"not a database" * 99)
    with pytest.raises(InputError, match="workspace.sqlite is damaged"), opened(folder):
        pass
    assert (folder / "workspace.sqlite").read_bytes() == b"not a database" * 99


def test_what_a_killed_run_left_is_cleared(folder):
    (folder / "forecasts/.partial-1").mkdir(parents=True)
    for name in ("forecasts/.partial-1/forecast.nc", ".partial-2-panel.nc", "my notes.txt"):
        (folder / name).touch()
    with opened(folder):
        assert not list(folder.rglob(".partial*")) and (folder / "my notes.txt").exists()
