import re
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

import no2splash as ns
from no2splash.simulation.granules import write_london_granules
from tests.outputs.results import as_sites, grid_panel

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
CHANGED_LINES = {
    "1-granules-to-panel": 'GRANULES, BBOX, SHAPE = "orbits", (-0.6, 51.2, 0.4, 51.8), (3, 4)',
    "2-backtest": 'PANEL = "sites.nc"',
    "3-interactions": 'PANEL, WEATHER = "sites.nc", None',
    "4-weather": 'PANEL, WEATHER = "sites.nc", "weather.csv"',
    "5-fill": 'PANEL, WEATHER = "sites.nc", None',
    "6-change": 'PANEL, EXOG, START, DAYS = "sites.nc", "weather.csv", "2024-04-10", 20',
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One working folder, so that the notebooks make the demo once and share it."""
    return tmp_path_factory.mktemp("notebooks")


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def test_the_notebooks_are_stored_clean_and_use_only_the_public_api():
    assert len(NOTEBOOKS) == len(CHANGED_LINES)
    for path in NOTEBOOKS:
        cells = code_cells(nbformat.read(path, as_version=4))
        code = "\n".join(cell.source for cell in cells)
        assert not any(cell.outputs for cell in cells)
        assert code.count("no2splash") == code.count("import no2splash as ns") == 1
        assert code.count("# Change this line.") == 1


@pytest.mark.xdist_group("notebooks")
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_draws(path, folder, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=900, resources={"metadata": {"path": folder}}).execute()
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_one_changed_line_runs_a_notebook_on_other_data(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_london_granules("orbits", days=3)
    ns.save_panel(as_sites(grid_panel(rows=3, cols=4, days=130)), "sites.nc")
    days = pd.date_range("2024-01-01", periods=130, name="date")
    pd.DataFrame({"wind": np.random.default_rng(0).gamma(4, size=130)}, days).to_csv("weather.csv")
    code = "\n".join(cell.source for cell in code_cells(nbformat.read(path, as_version=4)))
    plt.switch_backend("agg")
    plt.close("all")
    exec(re.sub(r".*# Change this line\.", CHANGED_LINES[path.stem], code), {})
    assert plt.get_fignums()
    assert not Path("demo").exists()
    plt.close("all")
