"""Tables as people save them give the right minimum, and the result says how each was read."""

import io
import json
import sys

import numpy as np
import pytest
from table_samples import TABLES

import intervalest as ie
from intervalest.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MODEL, BOUNDS, CLEAN = "c = a*(1 - exp(-b*t))", {"a": (0, 100), "b": (0, 100)}, 25.990267


@pytest.mark.parametrize(
    ("name", "options", "minimum", "note"),
    [
        ("summary-rows.csv", {}, CLEAN, "lines 9 and 10"),
        ("filtered.xlsx", {}, 7.266175, "line 4"),
        ("replicates.xlsx", {}, 58.506746, "replicates"),
        ("hash-ids.csv", {}, CLEAN, "id"),
        ("missing.csv", {"missing": "omit"}, 18.092795, "line 3"),
        ("instrument.txt", {}, CLEAN, "footer"),
        ("row-names.txt", {}, CLEAN, "label"),
        ("percent.csv", {}, CLEAN, "%"),
        *((name, {}, CLEAN, None) for name in ("notes-beside.xlsx", "old.xls", "open.ods")),
        ("no-names.csv", {"columns": ["t", "c"]}, CLEAN, None),
        ("groups.csv", {"select": 'batch == "north"'}, CLEAN, "lines 8 to 13"),
        ("groups.csv", {"group": "batch", "each": ["a"]}, 129.951336, None),
    ],
)
def test_the_minimum_and_the_note(name, options, minimum, note):
    fit = ie.fit(MODEL, TABLES / name, BOUNDS, threads=1, **options)
    assert fit.status == "proved"
    assert fit.objective.mid == pytest.approx(minimum, abs=1e-6)
    assert [note in each for each in fit.to_dict()["notes"]] == ([True] if note else [])


@pytest.mark.parametrize(("name", "times"), [("durations.csv", [60, 120, 180, 240]), ("dates.csv", [0, 1, 2, 3])])
def test_times_are_fitted_and_saved_as_numbers(name, times, tmp_path):
    ie.fit("c = a + b*t", TABLES / name, BOUNDS, threads=1).save(tmp_path / "fit.json")
    slope, intercept = np.polyfit(times, [8.3, 10.3, 19, 16], 1)
    assert ie.load_result(tmp_path / "fit.json").estimate == pytest.approx({"a": intercept, "b": slope})


def test_a_function_sees_only_the_rows_that_are_used():
    def shifted(t, a, b):
        return a + b * (t - t.mean())

    fit = ie.fit(shifted, TABLES / "missing.csv", BOUNDS, response="c", missing="omit", select="t < 7", threads=1)
    assert fit.estimate["a"] == pytest.approx(np.mean([8.3, 19, 16, 15.6]))


def test_the_command_reads_standard_input(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO((TABLES / "no-names.csv").read_bytes())))
    options = "--columns t,c --param a=0:100 --param b=0:100 --threads 1 --json"
    assert main(["fit", "-", "--model", MODEL, *options.split()]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx([CLEAN] * 2)
