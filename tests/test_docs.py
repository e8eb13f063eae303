"""Every Python block in the manual runs, and the manual's links and list of names are whole."""

import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import ssalt_ext
from ssalt_ext.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)


@pytest.fixture
def in_a_clone(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    monkeypatch.chdir(tmp_path)


def test_the_first_command_goes_from_a_file_to_a_report(in_a_clone, capsys):
    found = re.search(r"bin/ssalt (.*?)```.*?```text\n(.*?)```", PAGES[0].read_text("utf-8"), re.DOTALL)
    assert main(shlex.split(found[1].replace("\\\n", ""))) == 0
    assert " ".join(found[2].split()) in " ".join(capsys.readouterr().out.split())
    assert "85 °C" in Path("report.html").read_text("utf-8")


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_the_code_runs_and_prints_what_the_page_shows(page, in_a_clone, capsys):
    plt.switch_backend("agg")
    pd.reset_option("display.float_format")  # importing `reliability` sets it
    namespace = {}
    for code, shown in BLOCK.findall(page.read_text("utf-8")):
        exec(compile(code, page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        assert not shown or printed.split() == shown.split(), printed
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings], name


def test_the_api_page_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert [name for name in ssalt_ext.__all__ if f"`{name}" not in text] == []
