"""A report as Chromium lays it out, on a screen and on paper."""

import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from result_samples import ONE

import intervalest as ie

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
pytestmark = pytest.mark.skipif(not BROWSER, reason="Chromium is not installed")

INPUTS = [f"Concentration_{k} (mmol/L)" for k in range(9)] + ["A_name_without_any_space_that_goes_on_and_on_and_on" * 2]
# The report forbids scripts, so a page of ours frames it at each width and measures it.
FRAMES = """<body onload="document.body.textContent = JSON.stringify(
[...document.querySelectorAll('iframe')].map(frame => {
  const page = frame.contentDocument, room = page.documentElement.clientWidth;
  const parts = [...page.querySelectorAll('th, td, pre, img, p, div')];
  const hidden = parts.filter(x => x.getBoundingClientRect().right > room + 1 || x.scrollWidth > x.clientWidth + 1);
  return {cells: page.querySelectorAll('td').length, hidden: hidden.map(x => x.textContent.slice(0, 60)),
          pictures: [...page.images].filter(x => x.naturalWidth).length};
}))"><iframe src="report.html" width="1280"></iframe><iframe src="report.html" width="900"></iframe>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("report"), np.random.default_rng(0)
    data = {name: random.uniform(1, 2, 5) * 1e-7 for name in (*INPUTS, "y")}
    model = "y = amplitude*(" + " + ".join(f"`{name}`" for name in INPUTS) + ")"
    fit = ie.fit(model, data, {"amplitude": (0, 1)}, derived={"small": "-amplitude/1e200"}, **ONE)
    fit.write_report(folder / "report.html")
    return folder


def browse(folder, *arguments):
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync allow-file-access-from-files" + " no-sandbox" * (
        hasattr(os, "geteuid") and not os.geteuid()
    )
    command = [BROWSER, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={folder / 'profile'}", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout


def test_nothing_is_out_of_sight_on_a_screen(folder):
    (folder / "frames.html").write_text(FRAMES)
    page = browse(folder, "--dump-dom", (folder / "frames.html").as_uri())
    seen = json.loads(re.search(r">(\[\{.*\])</body>", page)[1])
    assert [(each["hidden"], each["pictures"], each["cells"] > 70) for each in seen] == [([], 2, True)] * 2


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="Poppler is not installed")
def test_every_number_is_printed_whole(folder):
    browse(
        folder, f"--print-to-pdf={folder / 'report.pdf'}", "--no-pdf-header-footer", (folder / "report.html").as_uri()
    )
    printed = subprocess.run(["pdftotext", folder / "report.pdf", "-"], capture_output=True, text=True, check=True)
    cells = re.sub(
        "</?span.*?>", "", " ".join(re.findall("<td.*?>(.*?)</td>", (folder / "report.html").read_text("utf-8")))
    )
    assert len(cells.split()) > 70
    assert set(cells.split()) - set(printed.stdout.split()) == set()
