"""Every example, and the Python in the README and the manual, runs as written."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def python_blocks(page):
    """A page's Python, in order, with the other lines blank so that tracebacks point into it.

    A block that is only a fragment opens with ```py, and is left out.
    """
    text, code = page.read_text("utf-8"), ""
    for block in re.finditer(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        code += "\n" * (text.count("\n", 0, block.start(1)) - code.count("\n")) + block[1]
    return code


def run(script, folder):
    done = subprocess.run(
        [sys.executable, script], cwd=folder, capture_output=True, encoding="utf-8", timeout=600
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_example(path, tmp_path):
    output = run(path, tmp_path)
    if path.name == "quickstart.py":
        assert "The results are identical" in output


@pytest.mark.parametrize(
    "page",
    [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if python_blocks(page)],
    ids=lambda page: page.name,
)
def test_page(page, tmp_path):
    script = tmp_path / f"page_{page.stem}.py"
    script.write_text(python_blocks(page), "utf-8")
    run(script, tmp_path)


# A page that a release did not change is run once.
RELEASED = {path.read_bytes(): path for path in sorted(ROOT.glob("tests/fixtures/manual_*/*.txt"))}


@pytest.mark.parametrize("path", RELEASED.values(), ids=lambda path: path.stem)
def test_a_released_manual_still_runs(path, tmp_path):
    run(path, tmp_path)
