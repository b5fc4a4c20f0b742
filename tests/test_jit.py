import os
import subprocess
import sys

import pytest

# A kernel of its own, in a module that counts as no2splash's, compiles in a moment.
KERNEL = "from no2splash.jit import kernel\n@kernel()\ndef double(x): return 2 * x\n"
PROGRAM = """
import logging, no2splash
logging.basicConfig(level=logging.INFO)
no2splash.__path__.append("installed")
from no2splash.probe import double
print(double(21))
"""


@pytest.fixture
def compiles(tmp_path):
    (tmp_path / "installed").mkdir()
    (tmp_path / "installed/probe.py").write_text(KERNEL)
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(tmp_path / "cache"), "HOME": str(tmp_path / "cache")}

    def run():
        done = subprocess.run(
            [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, capture_output=True
        )
        assert done.stdout.strip() == b"42", done.stderr
        return b"Compiling numba kernels" in done.stderr

    return run


def test_a_read_only_installation_compiles_once_with_a_message(compiles, tmp_path):
    (tmp_path / "installed/__pycache__").touch()  # Unlike permissions, this stops root too.
    assert [compiles(), compiles()] == [True, False]


def test_kernels_work_where_no_cache_can_be_written(compiles, tmp_path):
    (tmp_path / "installed/__pycache__").touch()
    (tmp_path / "cache").touch()
    assert [compiles(), compiles()] == [True, True]


def test_a_cache_from_before_a_class_was_renamed_is_not_read(compiles, tmp_path):
    for name in ("Earlier", "Later"):
        (tmp_path / "installed/probe.py").write_text(
            f"from collections import namedtuple\n{name} = namedtuple('{name}', 'x')\n"
            "from no2splash.jit import kernel\n@kernel()\ndef twice(pair): return 2 * pair.x\n"
            f"def double(x): return twice({name}(x))\n"
        )
        assert compiles()


def test_a_subroutine_is_cached_within_the_kernel_that_calls_it(compiles, tmp_path):
    (tmp_path / "installed/probe.py").write_text(
        "from no2splash.jit import kernel, subroutine\n"
        "@subroutine()\ndef add(x, y): return x + y\n"
        "@subroutine()\ndef twice(x): return add(x, x)\n"
        "@kernel()\ndef double(x): return twice(x)\n"
    )
    assert [compiles(), compiles()] == [True, False]
