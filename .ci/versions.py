"""Run the tests on the lowest dependency versions that pyproject.toml allows, or on the newest.

python .ci/versions.py floors [--venv FOLDER] [pytest's arguments]
python3.13 .ci/versions.py newest [--venv FOLDER] [pytest's arguments]

It makes an environment of its own, for the Python that runs it.
"""

import argparse
import os
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]


def requirements(floors: bool) -> list[str]:
    """What the product needs, pinned to each floor if asked, and the tools of the tests."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    needed = [*project["dependencies"], *extras["dask"], *extras["parquet"]]
    tools = [name for name in extras["dev"] if "no2splash" not in name]
    return [name.replace(">=", "==") if floors else name for name in needed] + tools


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("versions", choices=["floors", "newest"])
    parser.add_argument("--venv", type=Path)
    options, for_pytest = parser.parse_known_args()
    name = f".venv-{options.versions}-{sys.version_info.major}.{sys.version_info.minor}"
    folder = options.venv or ROOT / name
    venv.create(folder, with_pip=True, symlinks=os.name != "nt")
    python = str(folder.absolute() / ("Scripts/python" if os.name == "nt" else "bin/python"))
    install = [python, "-m", "pip", "install", "--quiet", "--prefer-binary", "--upgrade"]
    for command in (
        [*install, *requirements(options.versions == "floors")],
        [*install, "--no-deps", "--editable", "."],
        [python, "-m", "pytest", *for_pytest],
    ):
        if code := subprocess.run(command, cwd=ROOT).returncode:
            sys.exit(code)


if __name__ == "__main__":
    main()
