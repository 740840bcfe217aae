"""Each script in examples/ runs from any folder, and finds what its data were made with."""

import runpy
from pathlib import Path

import pytest

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SCRIPTS = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))
# A variable of the script, and the true values of its parameters.
TRUTHS = {
    "counts_and_outliers": {"counts": [200, 0.4], "robust": [200, 0.4]},
    "errors_in_variables": {"fit": [2, 1.5]},
    "first_fit": {"fit": [19.1426, 0.531091]},
    "from_curve_fit": {"best": [2, 4.3]},
    "groups": {"fit": [5, 8, 3, 0.4]},
    "lab_sheet": {"fit": [12, 2]},
    "rate_equations": {"fit": [1.7, 0.45]},
    "wilson_outlier": {"fit": [-403.6, 889.5]},  # the fit to the data without the slip
}


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_script(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed
    assert "unfinished" not in printed.lower()
    for name, truth in TRUTHS.get(script.stem, {}).items():
        found = names[name]
        assert getattr(found, "status", "proved") == "proved"
        assert list(found.estimate.values() if hasattr(found, "estimate") else found) == pytest.approx(truth, rel=0.15)
