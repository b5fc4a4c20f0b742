"""The Python blocks of each page run, in order.

A block that cannot run here has `<!-- not run: the reason -->` on the line before it.
"""

import re
import sys
from pathlib import Path
from types import ModuleType

import pytest

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"(?P<excuse><!-- not run: .+ -->\n+)?^```python\n(?P<code>(?s:.*?))^```", re.M)


def samples(page):
    """Each block, padded so that a traceback gives the page's line number."""
    text = page.read_text(encoding="utf-8")
    blocks = (block for block in BLOCK.finditer(text) if not block["excuse"])
    return ["\n" * text.count("\n", 0, block.start("code")) + block["code"] for block in blocks]


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if samples(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_samples_run(page, example_names, monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # Starting workers would take most of the time.
    script = ModuleType("__main__")
    vars(script).update(example_names)
    monkeypatch.setitem(sys.modules, "__main__", script)
    for code in samples(page):
        exec(compile(code, page, "exec"), vars(script))
