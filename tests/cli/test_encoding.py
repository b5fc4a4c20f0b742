import io
import sys

import pytest

from no2splash.cli.app import main
from testbed import town


@pytest.mark.parametrize(("encoding", "unit"), [("cp1252", "µmol m-²"), ("ascii", "umol m-2")])
def test_a_run_prints_its_forecast_in_any_encoding(
    services, history, tmp_path, reports, monkeypatch, encoding, unit
):
    services.publish_all(history[:9])
    config = town.configure(tmp_path / "Łódź 東京", services)
    console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    with pytest.raises(SystemExit) as stopped:
        main(["run", str(config), "--date", str(town.day(8)), "--workers", "1"])
    shown = console.buffer.getvalue().decode(encoding)
    assert not stopped.value.code and unit in shown and "dz ??" in shown
