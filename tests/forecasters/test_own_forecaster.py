"""The how-to's forecaster, run as a user would run it: from a script outside the package."""

import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import no2splash as ns
from no2splash.forecasters.registry import REGISTRY, BuiltIn
from no2splash.simulation.plumes import simulate_panel

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/how-to/own-forecaster.md").read_text(encoding="utf-8")
_, FORECASTER, CHECK, BACKTEST = re.findall(r"^```python\n(.*?)^```", PAGE, re.M | re.S)
INPUTS = """
from no2splash.simulation.plumes import simulate_panel
panel, weather = simulate_panel(180, (2, 3))
"""


def test_it_runs_on_two_workers_and_shows_under_its_own_name(tmp_path):
    script = tmp_path / "mine.py"
    script.write_text(FORECASTER + INPUTS + CHECK + BACKTEST + "result.save('out')", "utf-8")
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    table = subprocess.check_output([sys.executable, script], cwd=tmp_path, env=env, text=True)
    assert "similar-days" in table
    assert "similar-days" in (tmp_path / "report.html").read_text(encoding="utf-8")
    result = ns.open_backtest(tmp_path / "out")
    assert result.data.sizes["time"] > 28, "One tuning is one task, and would need no workers."
    scores = result.scores.query("model == 'similar-days'")
    assert (scores["ratio_to_const"] < 1).all(), table
    assert (scores["failed_windows"] == 0).all()


def test_one_entry_in_the_registry_makes_it_built_in(monkeypatch, cli, tmp_path):
    names = {"BuiltIn": BuiltIn}
    exec(FORECASTER, names)
    entry = textwrap.dedent(re.search(r"```text\n(.*?)```", PAGE, re.S)[1])
    monkeypatch.setitem(REGISTRY, *eval(f"{{{entry}}}", names).popitem())
    monkeypatch.chdir(tmp_path)
    panel, weather = simulate_panel(60, (2, 3))
    ns.save_panel(panel, "panel.nc")
    weather.to_netcdf("weather.nc")
    command = re.search(r"`no2splash (backtest .*?)`", PAGE)[1].split()
    outcome = cli(*command, "--workers", "1", "--no-report")
    assert outcome.code == 0, outcome.err
    assert ns.open_backtest("out").data["model"].values.tolist() == ["similar-days", "const"]
