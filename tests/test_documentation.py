"""The manual's code runs, and its links lead somewhere."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import manual_runner
import pytest

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
FIRST_PAGES = "README.md", "tutorial.md"


def install(site):
    """What a wheel holds: the modules, and the data that pyproject.toml lists. Cached byte code saves time."""
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]
    for pattern in "**/*.py", "**/*.pyc", *settings["package-data"]["intervalest"]:
        for path in filter(Path.is_file, (ROOT / "intervalest").glob(pattern)):
            (copy := site / path.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, copy)


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    """By a reader of the first pages, who has an installed copy and an empty folder."""
    install(site := tmp_path_factory.mktemp("site"))
    command = [sys.executable, manual_runner.__file__, *(PAGES[name] for name in FIRST_PAGES)]
    environment = os.environ | {"PYTHONPATH": str(site)}
    done = subprocess.run(command, env=environment, cwd=site, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert Path(found["package"]).is_relative_to(site)
    return found


def test_the_readme_runs_and_is_right_about_curve_fit(seen):
    stated = re.findall(r"^\S+\.curve_fit.*  # \((\S+), (\S+)\)", PAGES["README.md"].read_text("utf-8"), re.M)
    assert seen["README.md"]["figures"] == [pytest.approx(list(map(float, pair)), abs=0.06) for pair in stated]
    assert len(stated) == 2
    assert "fit.html" in seen["README.md"]["files"]


def test_the_tutorial_runs_and_is_right_about_its_profile(seen):
    text, figures = PAGES["tutorial.md"].read_text("utf-8"), seen["tutorial.md"]["figures"]
    stated = re.findall(r"(\w+) (?:lies )?in \[([\d.]+), ([\d.]+)\](?:,|\n)", text)
    assert [name for name, *_ in stated] == ["a", "b", "half"]
    assert all(figures[name] == pytest.approx(list(map(float, ends)), rel=5e-3) for name, *ends in stated)
    assert [str(round(each)) for each in figures["thresholds"]] == re.findall(r"rise (?:from 26 )?to (\d+)", text)
    assert {"bod.html", "bod.xlsx", "bod.json"} <= set(seen["tutorial.md"]["files"])


@pytest.mark.parametrize(
    "name", [name for name, page in PAGES.items() if name not in FIRST_PAGES and "```python" in page.read_text("utf-8")]
)
def test_the_code_of_a_page_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "ie" in manual_runner.follow(PAGES[name], with_commands=False)


@pytest.mark.parametrize("name", PAGES)
def test_no_page_leads_out_of_the_project(name):
    assert "../shared" not in PAGES[name].read_text(encoding="utf-8")


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    prose = re.sub(r"```.*?```|`[^`]*`", "", PAGES[name].read_text(encoding="utf-8"), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        path = PAGES[name].parent / target if target else PAGES[name]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
