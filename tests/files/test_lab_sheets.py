"""From a sheet with groups and gaps to files for other people, through each way in."""

import csv
import io
import json
import shlex
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from result_samples import BOD, ONE

import intervalest as ie
from intervalest.cli.main import main
from intervalest.expression.syntax import symbol
from intervalest.problem.stating import state
from intervalest.search.loop import Run
from intervalest.solve import profile_ends

pytestmark = pytest.mark.filterwarnings("ignore:.*left out")

MODEL, BOX = "c = a*(1 - exp(-b*t))", {"a": (0, 100), "b": (0, 100)}
ODD = "=1+1 <b>$x^$ ]"
ROWS = [
    (label, t, f"{factor * float(c):.1f}")
    for label, factor in (("north", 1), (ODD, 2))
    for t, c in zip(*BOD.values(), strict=True)
]
SHEET = "batch,t,c\nnorth,6,\nnorth,99,1\n" + "".join(f"{label},{t},{c}\n" for label, t, c in ROWS)
KEYS = {"group": "batch", "each": ["a"], "missing": "omit", "select": "t < 50"}
FLAGS = shlex.split(
    f'--model "{MODEL}" --param a=0:100 --param b=0:100 --group batch --each a --missing omit --select "t < 50" '
    '--derive "rate = a*b" --threads 1'
)
PROBLEM = """data = "sheet.csv"
group = "batch"
each = ["a"]
missing = "omit"
select = "t < 50"
[parameters]
a = [0, 100]
b = [0, 100]
[model]
c = "a*(1 - exp(-b*t))"
[derived]
rate = "a*b"
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sheet.csv").write_text(SHEET)


def fitted(**more):
    return ie.fit(MODEL, "sheet.csv", BOX, **{"derived": {"rate": "a*b"}} | KEYS | more, **ONE)


def test_a_call_a_file_and_a_command_agree(capsys, monkeypatch):
    Path("problem.toml").write_text(PROBLEM)
    assert main(["fit", "sheet.csv", *FLAGS, "--json"]) == 0
    documents = [
        fitted().to_dict(),
        ie.load("problem.toml").solve(**ONE).to_dict(),
        json.loads(capsys.readouterr().out),
    ]
    assert all(each | {"seconds": 0} == documents[0] | {"seconds": 0} for each in documents)
    found = documents[0]
    assert (found["rows"], found["data"], list(found["derived"])) == (12, "sheet.csv", ["rate[north]", f"rate[{ODD}]"])
    assert found["objective"][1] == pytest.approx(129.951336)
    assert found["estimate"] == pytest.approx({"a[north]": 19.1426, f"a[{ODD}]": 38.2852, "b": 0.531091}, 1e-5)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SHEET.partition("\n")[2].encode())))
    assert main(["fit", "-", "--columns", "batch,t,c", *FLAGS, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["estimate"] == found["estimate"]


def test_the_notes_stay_with_the_result(capsys):
    assert (
        main(["fit", "sheet.csv", *FLAGS, "--output", "fit.json", "--report", "fit.html", "--table", "fit.xlsx"]) == 0
    )
    loaded, printed = ie.load_result("fit.json"), capsys.readouterr().out
    summary = [cell for row in openpyxl.load_workbook("fit.xlsx")["summary"].values for cell in row]
    assert [note.partition(":")[0] for note in loaded.notes] == ["sheet.csv, line 3", "sheet.csv, line 2"]
    assert f"{loaded}\n" == printed
    for text in printed, Path("fit.html").read_text("utf-8").replace("&#x27;", "'"), summary, loaded.to_dict()["notes"]:
        assert all(note in text for note in loaded.notes)
    assert "The data from sheet.csv have 12 rows" in Path("fit.html").read_text("utf-8")
    assert loaded.region("wald").notes == loaded.notes
    assert json.loads(Path("fit.json").read_text())["saved"]["problem"]["format"] == 3


def test_a_checkpoint_does_not_depend_on_what_is_only_shown():
    fitted(checkpoint="search")
    Path("sheet.csv").write_text(SHEET.replace("north,6,\n", ""))
    assert fitted(checkpoint="search", derived=None).status == "proved"


def test_a_table_holds_the_rows_and_text_stays_text():
    fit = fitted()
    for name in "out.csv", "out.xlsx", "out.csv", "out.xlsx":
        fit.write_table(name)
    header, *rows = csv.reader(Path("out.csv").read_text().splitlines())
    book = openpyxl.load_workbook("out.xlsx")
    assert header == ["line", "batch", "t", "c", "c fitted", "c residual"] == list(next(book["rows"].values))
    assert rows[-1][:4] == ["15", f"'{ODD}", "7", "39.6"]
    assert [float(row[5]) for row in rows] == [x.value for x in book["rows"]["F"][1:]] == fit.residuals["c"].tolist()
    assert (book["rows"]["B13"].value, book["rows"]["B13"].data_type) == (ODD, "s")
    box = fit.minimizers[0].box["b"]
    assert ("b", fit.estimate["b"], fit.standard_errors["b"], box.lo, box.hi) in book["parameters"].values


def test_a_table_replaces_nobodys_data(capsys):
    fit = fitted()
    fit.write_table("edited.xlsx")
    openpyxl.load_workbook("edited.xlsx").save("edited.xlsx")
    Path("other.csv").write_text("line,t,c\n1,2,3\n")
    for name, message in ("edited.xlsx", "left as it is"), ("other.csv", "left as it is"), ("a.ods", "must end in"):
        with pytest.raises(ie.InputError, match=message):
            fit.write_table(name)
        assert main(["fit", "sheet.csv", *FLAGS, "--table", name]) == 2
        assert not capsys.readouterr().out


def test_groups_in_predictions_and_pictures():
    fit = fitted(subject_to=f"a[{ODD}] <= 1.5*a[north]", derived={"ratio": f"a[{ODD}]/a[north]"})
    assert fit.derived["ratio"].estimate == pytest.approx(1.5)
    assert fit.predict({"t": 1e3, "batch": [ODD, "north"]})["c"] == pytest.approx(
        np.array([1.5, 1]) * fit.estimate["a[north]"]
    )
    with pytest.raises(ie.InputError, match="no group 'nord'"):
        fit.predict({"t": 1, "batch": "nord"})
    figure = fit.plot()
    figure.draw_without_rendering()
    assert [text.get_text() for text in figure.legends[0].texts] == ["batch = north", f"batch = {ODD}"]
    ends = [line.get_ydata()[-1] for line in figure.axes[0].lines if len(line.get_xdata()) > 100]
    assert ends == pytest.approx(fit.fitted["c"][[5, 11]])


def test_the_response_of_a_function_is_no_column_of_labels():
    def rise(t, a, b):
        return a * (1 - np.exp(-b * t))

    assert list(ie.fit(rise, "sheet.csv", BOX, **KEYS, **ONE).fitted) == ["c"]
    assert ie.fit(rise, "sheet.csv", BOX, select=f'batch == "{ODD}"', **ONE).rows == 6


def test_a_sigma_for_each_row_loses_the_same_rows():
    assert fitted(sigma=[1e-9, 1e-9, *[2] * 12]).objective.hi == pytest.approx(129.951336 / 4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"group": None}, "each needs the column that names the groups"),
        ({"each": None}, "say which parameters have a value for each group"),
        ({"group": "bach"}, "the group 'bach' is no column.*Did you mean 'batch'"),
        ({"each": "a, k"}, "each names 'k', which is no parameter"),
        ({"missing": None}, "line 2: column 'c' has no value"),
    ],
)
def test_mistakes(changes, message):
    with pytest.raises(ie.InputError, match=message):
        fitted(**changes)


def test_a_bare_sigma_and_two_conditions(capsys):
    assert main(["fit", "sheet.csv", *FLAGS, "--sigma", "2", "--select", "t < 2 or t > 2", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["rows"], found["objective"]) == (
        10,
        fitted(sigma=2, select="t < 50 and t != 2").to_dict()["objective"],
    )


@pytest.mark.parametrize("table", ["constants", "define", "sigma"])
@pytest.mark.parametrize(
    "line", ['each = ["a"]', 'group = "batch"', 'missing = "omit"', 'select = "t < 50"', "scale = 2"]
)
def test_a_key_below_a_heading_is_named(line, table):
    Path("problem.toml").write_text('objective = "huber"\n' + PROBLEM.replace(f"{line}\n", "") + f"[{table}]\n{line}")
    with pytest.raises(ie.InputError, match=rf"stands under \[{table}\]. Move it to the top"):
        ie.load("problem.toml")


def test_without_bounds_a_name_in_another_case_is_a_parameter_beside_its_column():
    assert list(state(model="c = C*(1 - exp(-t/T))", data=BOD).bounds) == ["C", "T"]
    with pytest.warns(UserWarning, match="'T' is taken to mean the column 't'"):
        assert list(state(model="c = a*T", data=BOD).bounds) == ["a"]


@pytest.mark.parametrize(
    ("model", "note"), [("c = a*e^(-b*t)", "'e' is a parameter here"), ("c = a*exp(-b*x)", "the model uses no column")]
)
def test_a_name_that_is_unlikely_to_be_a_parameter_gets_a_note(model, note):
    with pytest.warns(UserWarning, match=note):
        assert len(state(model=model, data=BOD).notes) == 1


def test_the_fits_of_a_profile_start_from_the_best_one():
    """In vast bounds a search from nothing settles on the straight line that negative a and b tend to."""
    fit = fitted()
    vast = replace(fit._statement, bounds=dict.fromkeys(fit.estimate, (Fraction(-(10**7)), Fraction(10**7))))
    end = profile_ends._End(symbol("b"), -1, -np.inf, 1e7, vast, fit, fit.objective * 1.5, Run(0))
    assert end._try(-0.45) < 1.1 * fit.objective.hi


def test_a_quantity_without_a_value_has_an_empty_profile():
    profile = ie.fit(MODEL, BOD, BOX, derived="u = log(-1 - b)", **ONE).profile(**ONE)
    assert "[empty]" in str(profile)
    assert not profile.warnings


def test_the_words_name_the_unit_of_a_residual():
    assert "the relative residuals' standard deviation" in str(ie.fit(MODEL, BOD, BOX, relative=True, **ONE))
    assert "the scale of 2 sigmas" in str(ie.fit(MODEL, BOD, BOX, objective="huber", scale=2, sigma=1, **ONE))


def test_reconciled_values_name_their_lines_if_rows_are_left_out():
    options = {
        "objective": "eiv",
        "sigma": {"t": 0.1, "c": 2},
        "select": 'batch == "north" and 0 < t < 50 and abs(t - 3) > 0',
    }
    ie.fit(MODEL, "sheet.csv", {"a": (5, 50), "b": (0.1, 2)}, missing="omit", **options, **ONE).write_reconciled(
        "r.csv"
    )
    with Path("r.csv").open(encoding="utf-8-sig") as file:
        assert [row["line"] for row in csv.DictReader(file)] == ["4", "5", "7", "8", "9"]


def test_an_unfinished_profile_leaves_the_claim_of_the_fit_as_it_is():
    fit = ie.fit(MODEL, BOD, **ONE)
    text = str(replace(fit, status="unfinished", profile_level=0.95, profile_intervals=fit.proved_bounds))
    assert fit.status == "proved-within"
    assert str(fit).splitlines()[2] in text
    assert "Unfinished, but certain: the profile intervals" in text


def test_a_response_that_lacks_a_sigma_beside_one_that_has_gets_a_note():
    with pytest.warns(UserWarning, match="no sigma is given for 'd', so it counts as 1"):
        state(model=["c = a*t", "d = a"], data=BOD | {"d": BOD["c"]}, sigma={"c": 0.1})


@pytest.mark.parametrize(
    ("lines", "advice"),
    [
        ('[rates]\ndA/dt = "-k*A"', "name the state alone"),
        ("[initial]\nA(0) = 1", "name the state alone"),
        ('[ode]\nA = "-k*A"', "Did you mean 'rates'"),
        ('[equations]\nA = "-k*A"', "go under .rates."),
    ],
)
def test_differential_equations_in_another_notation_get_advice(lines, advice):
    Path("problem.toml").write_text(f'data = "sheet.csv"\n{lines}\n')
    with pytest.raises(ie.InputError, match=advice):
        ie.load("problem.toml")
