import os
import subprocess
import sys
import warnings

import pandas as pd
import pytest

import no2splash as ns
from no2splash import storage
from tests.outputs.results import grid_panel

SAVE_UNTIL_KILLED = """
import os, signal, sys
import pandas as pd
import no2splash as ns
from no2splash.storage import writing_results

def die(table, path, **options):
    path.write_text("half a table")
    os.kill(os.getpid(), signal.SIGKILL)

result = ns.open_backtest(sys.argv[1])
pd.DataFrame.to_csv = die
with writing_results(sys.argv[2], "backtest"):
    result.save(sys.argv[2])
"""


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_kill_during_a_save_leaves_no_mixed_folder_and_the_next_save_tidies_up(tmp_path):
    panel, out = grid_panel(rows=3, cols=4, days=60), tmp_path / "out"
    ns.backtest(panel, ["const"], workers=1).save(out)
    newer = ns.backtest(panel, ["const", "persistence"], workers=1)
    newer.save(tmp_path / "newer")

    killed = subprocess.run([sys.executable, "-c", SAVE_UNTIL_KILLED, tmp_path / "newer", out])
    assert killed.returncode == -9
    partial, *others = names(out)
    assert partial.startswith(".partial-")
    assert others == ["UNFINISHED-backtest.txt", "backtest.nc"]
    with pytest.warns(ns.DataWarning, match="did not finish"):
        assert ns.open_backtest(out).data.sizes["model"] == 2

    with storage.writing_results(out, "backtest"):
        newer.save(out)
        with warnings.catch_warnings(action="error", category=ns.DataWarning):
            ns.open_backtest(out)
    assert names(out) == ["backtest.nc", "scores.csv"]
    assert set(pd.read_csv(out / "scores.csv")["model"]) == {"const", "persistence"}


def test_a_failed_write_keeps_what_was_derived_from_the_earlier_file(tmp_path):
    storage.write_text(tmp_path / "derived", "")
    with (
        pytest.raises(ns.No2SplashError),
        storage.atomic_path(tmp_path / "source", outdates=[tmp_path / "derived"]),
    ):
        raise OSError("No space left on device")
    assert names(tmp_path) == ["derived"]


@pytest.mark.parametrize("changed", [False, True])
def test_a_failure_leaves_the_mark_only_if_a_file_changed(tmp_path, changed):
    with pytest.raises(KeyboardInterrupt), storage.writing_results(tmp_path, "forecast"):
        if changed:
            storage.write_text(tmp_path / "forecast.nc", "")
        raise KeyboardInterrupt
    assert (tmp_path / "UNFINISHED-forecast.txt").exists() == changed


def test_only_abandoned_temporary_files_are_cleared(tmp_path):
    elsewhere, elsewhere_old = ".partial-00000000.7.ab-a.nc", ".partial-00000000.7.ab-b.nc"
    for name in (elsewhere, elsewhere_old, ".partial-1a2b3c4d-scores.csv", "partial-notes.txt"):
        (tmp_path / name).touch()
    os.utime(tmp_path / elsewhere_old, (0, 0))
    with storage.atomic_path(tmp_path / "slow") as temporary:
        temporary.touch()
        storage.write_text(tmp_path / "quick", "")
    assert names(tmp_path) == [elsewhere, "partial-notes.txt", "quick", "slow"]
