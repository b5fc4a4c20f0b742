"""The ready configurations and schedules, and the commands that they and their docs give."""

import re
import shlex
import shutil
import subprocess
import textwrap
from datetime import date
from pathlib import Path

import pytest
import typer.main

from no2splash.cli.app import app
from no2splash.workflows.config import Config, load_config

ROOT = Path(__file__).parents[1]
CONFIGS = sorted(ROOT.glob("pipelines/*.toml"))
SCHEDULES = [
    ROOT / "pipelines/schedules" / name
    for name in ("no2splash.service", "crontab", "github-actions.yml")
]
DOCS = [ROOT / f"docs/{name}.md" for name in ("daily-run", "configuration", "sources")]
_CALL = re.compile(r"(?m)(?:^#? *|run: |bin/)no2splash (\w[^>#\n]*)")


def calls_in(path):
    return [shlex.split(arguments) for arguments in _CALL.findall(path.read_text())]


def test_each_configuration_loads_and_has_its_own_workspace():
    workspaces = {path.stem: load_config(path).workspace.resolve() for path in CONFIGS}
    names = ("london-paper", "london", "po-valley")
    assert workspaces == {name: (ROOT / "data" / name).resolve() for name in names}


def test_the_london_study_has_the_papers_grid_and_days():
    config = load_config(ROOT / "pipelines/london-paper.toml")
    grid = config.gridding.grid
    assert (grid.rows, grid.cols, config.gridding.qa) == (5, 9, None)
    assert [grid.lat[1] - grid.lat[0], grid.lon[1] - grid.lon[0]] == pytest.approx([0.2, 0.2])
    assert (config.granules.start, config.granules.end) == (date(2018, 8, 1), date(2020, 10, 18))


@pytest.mark.parametrize("path", [*CONFIGS, *SCHEDULES, *DOCS], ids=lambda path: path.name)
def test_every_command_is_real(path):
    commands, calls = typer.main.get_command(app).commands, calls_in(path)
    assert calls
    for name, *arguments in calls:
        commands[name].make_context(name, list(arguments))  # Parses, and runs nothing.
        assert all((ROOT / word).is_file() for word in arguments if word.startswith("pipelines/"))


def test_the_manual_has_every_setting_and_its_example_loads(tmp_path):
    manual = (ROOT / "docs/reference/configuration.md").read_text()
    for table, field in Config.model_fields.items():
        if keys := getattr(field.annotation, "model_fields", None):
            section = manual.split(f"### [{table}]")[1].split("\n#")[0]
            documented = re.findall(r"`(\w+)`", " ".join(re.findall(r"(?m)^\|(.*?)\|", section)))
            assert set(documented) == set(keys)
    example = textwrap.dedent(manual.split("```toml")[1].split("```")[0])
    (tmp_path / "no2splash.toml").write_text(example)
    assert load_config(tmp_path).gridding.settings["shape"] == [7, 10]


@pytest.mark.parametrize("path", SCHEDULES, ids=lambda path: path.name)
def test_every_schedule_runs_the_operational_london(path):
    assert ["run", "pipelines/london.toml"] in calls_in(path)


@pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")
@pytest.mark.parametrize("code", [0, 1])
def test_the_cron_line_logs_everything_and_prints_only_on_failure(tmp_path, code):
    home = tmp_path / "Zoë Ng"
    command, log = home / "no2splash/.venv/bin/no2splash", home / "no2splash/data/london.log"
    for path in (command, log):
        path.parent.mkdir(parents=True)
    command.write_text(f'#!/bin/sh\necho "$1"; echo "$2" >&2; exit {code}')
    command.chmod(0o755)
    line = (ROOT / "pipelines/schedules/crontab").read_text().splitlines()[-1]
    shell = [shutil.which("sh"), "-c", line.split(maxsplit=5)[5]]
    mailed = subprocess.check_output(shell, env={"HOME": str(home)}, stderr=subprocess.STDOUT)
    assert log.read_text().split() == ["run", "pipelines/london.toml"]
    assert bool(mailed) == bool(code)
