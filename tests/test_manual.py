"""The examples run, and so does the code in the README and the manual."""

import doctest
import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from support.catalogues import MPCORB

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
plt.switch_backend("agg")


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.stem)
def test_an_example_meets_its_own_assertion(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "\nassert " in path.read_text(encoding="utf-8").replace("    assert", "assert")
    runpy.run_path(str(path))
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", [p for p in PAGES if "```py" in p.read_text(encoding="utf-8")], ids=lambda path: path.stem
)
def test_a_page_prints_what_it_says(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("MPCORB.DAT").write_text(MPCORB)
    text = path.read_text(encoding="utf-8").replace("\n```", "\n\n```")
    failed, tried = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, path.name, str(path), 0))
    assert tried and not failed


def test_the_readme_lists_every_page():
    """The site's navigation is made from that table."""
    listed = re.findall(r"^\| \[.+?\]\((docs/[\w-]+\.md)\) \|", PAGES[0].read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(ROOT / page for page in listed) == PAGES[1:]


@pytest.mark.parametrize("command", ["pytest", "sphinx-build"])
def test_ci_runs_the_readmes_command(command):
    (line,) = (line for line in PAGES[0].read_text(encoding="utf-8").splitlines() if f"/bin/{command}" in line)
    wanted = line if command == "pytest" else line[line.index(command) :]
    assert wanted in (ROOT / ".ci" / "run").read_text(encoding="utf-8")
