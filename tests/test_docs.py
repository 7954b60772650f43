"""The Python in the README and the docs runs, and their links lead somewhere.

`make docs` also checks the anchors.
"""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import spsa_tuner

ROOT = Path(__file__).parent.parent
PAGES = [
    page
    for pattern in ("*.md", "docs/**/*.md", "clients/*.md", "clients/*/*.md", "examples/**/*.md")
    for page in sorted(ROOT.glob(pattern))
]


def code(page):
    blocks = re.findall(r"(<!-- not run -->\s*)?```python\n(.*?)```", page.read_text(), re.DOTALL)
    return "\n".join(block for not_run, block in blocks if not not_run)


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if code(page)], ids=name)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    (tmp_path / "page.py").write_text(code(page))
    run = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_every_public_name():
    text = "".join(page.read_text() for page in ROOT.glob("docs/reference/*.md"))
    assert set(spsa_tuner._HOMES) - set(re.findall(r"(?m)^::: spsa_tuner\.(\w+)$", text)) == set()
