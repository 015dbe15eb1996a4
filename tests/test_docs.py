"""Every Python block and every `tepnet` command in the README and the docs runs as written."""

import re
import shlex
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import tepnet as tn
from tepnet.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_page_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    for language, block in re.findall(r"^```(python|sh)\n(.*?)^```", text, re.M | re.S):
        if language == "python":
            exec(compile(block, str(page), "exec"), names)
            continue
        for line in block.replace("\\\n", " ").splitlines():
            if line.startswith("tepnet "):
                assert main(shlex.split(line, comments=True)[1:]) == 0, line
    plt.close("all")
    prose = re.sub(r"```.*?```|`[^`]*`", "", text, flags=re.S)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    "contents", [ROOT / "README.md", ROOT / "docs/index.md"], ids=["readme", "index"]
)
def test_the_contents_list_every_page(contents):
    text = contents.read_text(encoding="utf-8")
    pages = [page.relative_to(contents.parent) for page in PAGES[1:] if page != contents]
    assert [page for page in pages if f"({page.as_posix()})" not in text] == []


def test_the_version_is_the_same_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["version"] == tn.__version__
    assert f"\nversion: {tn.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs/reference/api.md").read_text(encoding="utf-8")
    assert [name for name in tn.__all__ if not re.search(rf"`{name}`", reference)] == []
