"""The ready configurations and schedules, and the commands that they and their docs give."""

import plistlib
import re
import shlex
import shutil
import subprocess
import textwrap
from datetime import date
from pathlib import Path
from xml.etree import ElementTree

import pytest
import typer.main
import yaml

from no2splash.cli.app import app
from no2splash.workflows.config import Config, load_config

ROOT = Path(__file__).parents[1]
RUN = ["run", "pipelines/london.toml"]
CONFIGS = sorted(ROOT.glob("pipelines/*.toml"))
SCHEDULES = [
    ROOT / "pipelines/schedules" / name
    for name in (
        "no2splash.service",
        "crontab",
        "github-actions.yml",
        "no2splash.plist",
        "task-scheduler.xml",
    )
]
DOCS = [
    ROOT / f"docs/{name}.md"
    for name in (
        "how-to/daily-run",
        "how-to/weather",
        "reference/configuration",
        "reference/sources",
    )
]
_CALL = re.compile(r"(?m)(?:^#? *|run: |bin/|Scripts\\)no2splash (\w[^>#\n]*)")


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
    assert RUN in calls_in(path)


@pytest.fixture
def home(tmp_path):
    """With a command that prints its arguments, and exits with $CODE."""
    if not shutil.which("sh"):
        pytest.skip("needs a POSIX shell")
    command = tmp_path / "Zoë Ng/no2splash/.venv/bin/no2splash"
    for folder in (command.parent, command.parents[2] / "data"):
        folder.mkdir(parents=True)
    command.write_text('#!/bin/sh\necho "$1"; echo "$2" >&2; exit $CODE')
    command.chmod(0o755)
    return command.parents[3]


@pytest.mark.parametrize("code", [0, 1])
def test_the_cron_line_logs_everything_and_prints_only_on_failure(home, code):
    line = (ROOT / "pipelines/schedules/crontab").read_text().splitlines()[-1]
    shell = [shutil.which("sh"), "-c", line.split(maxsplit=5)[5]]
    environment = {"HOME": str(home), "CODE": str(code)}
    mailed = subprocess.check_output(shell, env=environment, stderr=subprocess.STDOUT)
    assert (home / "no2splash/data/london.log").read_text().split() == RUN
    assert bool(mailed) == bool(code)


def test_the_launchd_job_parses_and_its_command_runs(home):
    job = plistlib.loads((ROOT / "pipelines/schedules/no2splash.plist").read_bytes())
    subprocess.run(job["ProgramArguments"], env={"HOME": str(home), "CODE": "0"}, check=True)
    assert (home / "no2splash/data/london.log").read_text().split() == RUN


def test_the_windows_task_parses_and_makes_up_for_a_missed_morning():
    task = ElementTree.parse(ROOT / "pipelines/schedules/task-scheduler.xml")
    assert task.findtext(".//{*}DaysInterval") == "1"
    assert task.findtext(".//{*}StartWhenAvailable") == "true"


@pytest.mark.parametrize(("cached", "newest"), [(False, "7"), (True, "7"), (False, "")])
def test_the_github_job_restores_its_backup_only_when_the_cache_is_gone(home, cached, newest):
    [job] = yaml.safe_load(SCHEDULES[2].read_text())["jobs"].values()
    assert job["steps"][0]["run"].startswith("gh workflow enable")
    [restore] = [step["run"] for step in job["steps"] if step.get("id") == "restore"]
    (home / "data/london").mkdir(parents=True)
    if cached:
        (home / "data/london/workspace.sqlite").touch()
    fake = f'gh() {{ if [ "$1" = api ]; then echo {newest}; else echo "$@"; fi; }}\n'
    done = subprocess.check_output(["sh", "-ec", fake + restore], cwd=home, text=True)
    download = "run download 7 --name workspace --dir data/london\n"
    assert done == (download if newest and not cached else "")
