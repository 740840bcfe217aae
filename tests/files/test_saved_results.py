"""Results in files: they load whole, old files keep opening, and a failed write loses nothing."""

import dataclasses
import json
import math
import os
import tempfile
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from result_samples import KINDS, ONE, sample

import intervalest as ie
from intervalest.api.results import Result
from intervalest.arithmetic.exact import Column
from intervalest.cli import commands
from intervalest.cli.main import main
from intervalest.expression.syntax import Expression
from intervalest.problem.stating import state
from intervalest.storage import saved_results as saving
from intervalest.storage.statements import statement_from_document, statement_to_document

FORMAT_1 = Path(__file__).parent / "format-1"
FORMAT_2 = FORMAT_1.with_name("format-2")
FORMAT_3 = FORMAT_1.with_name("format-3")
COMPUTED_AGAIN = {"fitted", "residuals", "r_squared", "aic", "bic", "correlation", "derived"}
FIT = ["fit", "example:bod-8", "--threads", "1"]


def contents(value):
    """Everything in it, as values that compare by equality, and without the code that saves it."""
    if isinstance(value, ie.Interval):
        return "interval", contents(np.array([value.lo, value.hi]))
    if isinstance(value, np.ndarray):
        return value.shape, [x if x == x else "nan" for x in value.ravel().tolist()]
    if isinstance(value, Column):
        return list(map(Fraction, value.exact)), contents(value.ends)
    if isinstance(value, Expression) and value.operation == "callee":
        return "a Python function"
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.name != "originals"]
        return type(value), contents({name: getattr(value, name) for name in names})
    if isinstance(value, dict | list | tuple):
        return [contents(each) for each in (value.items() if isinstance(value, dict) else value)]
    return "nan" if value != value else value


def leaves(document):
    parts = list(document.values()) if isinstance(document, dict) else document
    return [leaf for part in parts for leaf in leaves(part)] if isinstance(parts, list) else [parts]


@pytest.mark.parametrize("kind", KINDS)
def test_a_result_loads_whole(kind, tmp_path):
    result = sample(kind)
    result.save(tmp_path / "result.json")
    loaded = ie.load_result(tmp_path / "result.json")
    assert contents(loaded) == contents(result)
    assert repr(loaded) == repr(result)
    written = json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
    assert written.items() >= result.to_dict().items()


def test_every_kind_of_result_can_be_saved_and_has_an_old_file():
    def kinds(base):
        return {base}.union(*map(kinds, base.__subclasses__()))

    assert kinds(Result) - {Result} == {type(ie.load_result(x)) for x in FORMAT_1.iterdir()}
    assert {json.loads(x.read_text())["saved"]["type"] for x in FORMAT_1.iterdir()} == set(saving.TYPES.values())


@pytest.mark.parametrize("path", sorted(FORMAT_1.parent.glob("format-*/*.json")), ids=lambda path: path.stem)
def test_files_of_every_format_keep_opening(path):
    """These files stand for those on users' disks. Never write them again."""
    written, loaded = json.loads(path.read_text()), ie.load_result(path)
    del written["saved"], written["checksum"]
    document = loaded.to_dict()
    for key in COMPUTED_AGAIN & written.keys():
        assert leaves(document[key]) == pytest.approx(leaves(written.pop(key)), rel=1e-8, abs=1e-8)
    assert document.items() >= written.items()
    assert repr(loaded).count("\n") > 1


def test_old_files_hold_their_problems():
    fit, region = (ie.load_result(FORMAT_1 / f"{name}.json") for name in ("fit", "region"))
    assert fit.covariance == pytest.approx(sample("fit").covariance)
    assert fit.profile(**ONE).hull["theta1"].outer.lo == pytest.approx(sample("profile").hull["theta1"].outer.lo, 1e-4)
    assert (region.contains(fit.estimate), region.contains({"theta1": 30, "theta2": 0.4})) == (True, False)
    assert math.sqrt(2) in ie.load_result(FORMAT_1 / "roots.json").roots[1].box["x"]


@pytest.mark.parametrize("path", sorted([*FORMAT_2.iterdir(), *FORMAT_3.glob("*")]), ids=lambda path: path.stem)
def test_problems_of_later_formats_give_the_same_minimum_again(path):
    fit = ie.load_result(path)
    assert f"format-{statement_to_document(fit._statement)['format']}" == path.parent.name
    assert ie.Problem(fit._statement).solve(**ONE).objective.hi == pytest.approx(fit.objective.hi)


def test_a_function_that_cannot_be_traced_is_left_out():
    fit = ie.load_result(FORMAT_1 / "swarm-fit.json")
    assert fit.sampled_region().ranges["a"][0] <= fit.estimate["a"]
    with pytest.raises(ie.InputError, match="was not saved"):
        fit.predict()


def test_numbers_stay_exact():
    data = {"x": ["0.1", 0.1, Fraction(1, 3), 10**30 + 1], "y": ["1e-320", -0.0, "7.000", 2]}
    statement = state(parameters={"a": ("0.1", Fraction(7, 3))}, data=data, model="y = a*x + 1e-400", sigma="0.3")
    copy = statement_from_document(json.loads(json.dumps(statement_to_document(statement))))
    assert contents(copy) == contents(statement)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:300], "cut short"),
        (lambda text: text.replace('"boxes": ', '"boxes": 1'), "changed or damaged"),
        (lambda text: text.replace('"format": 1', '"format": 2', 1), "has format 2"),
        (lambda text: text.replace('"saved": {"format": 1', '"saved": {"format": 2'), "has format 2"),
        (lambda text: text.replace('"saved"', '"other"'), "Save a result with --output"),
        (lambda _: "[1]", "is not a saved result"),
        (lambda _: "[" * 100_000, "is not a saved result"),
    ],
)
def test_a_bad_file_is_refused(change, message, tmp_path):
    (tmp_path / "bad.json").write_text(change((FORMAT_1 / "fit.json").read_text()))
    with pytest.raises(ie.InputError, match=rf"bad\.json: .*{message}"):
        ie.load_result(tmp_path / "bad.json")


def test_the_layout_of_a_file_does_not_count(tmp_path):
    text = json.dumps(json.loads((FORMAT_1 / "eiv.json").read_text()), indent=4).replace("\n", "\r\n")
    (tmp_path / "indented.json").write_bytes(text.encode("utf-16"))
    assert contents(ie.load_result(tmp_path / "indented.json")) == contents(ie.load_result(FORMAT_1 / "eiv.json"))


def full_disk(*_):
    raise OSError(28, "No space left on device")


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "result.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(ie.InputError, match="No space left"):
        sample("fit").save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--output absent/a.json", "--output: absent/a.json: cannot be written: there is no folder 'absent'"),
        ("--report .", "is a folder"),
        ("--reconciled ./bod-6.csv", "is read as input"),
        ("--output bod-6.toml", "is read as input"),
        ("--output a --report a", "which --output writes"),
        ("--plot a.docx", "must end in one of .png"),
        ("--picture map", "--picture needs --plot"),
    ],
)
def test_an_output_is_refused_before_the_search(options, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(commands, "Problem", lambda _: pytest.fail("the search began"))
    assert main(["examples", "copy", "bod-6"]) == 0
    assert main(["fit", "bod-6.toml", *options.split()]) == 2
    assert message in capsys.readouterr().err.replace(os.sep, "/")
    assert sorted(os.listdir()) == ["bod-6.csv", "bod-6.toml"]


def test_a_result_outlives_a_failed_write(tmp_path, monkeypatch, capsys):
    replace = os.replace
    monkeypatch.setattr(os, "replace", lambda old, new: (full_disk if "full" in Path(new).name else replace)(old, new))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert main([*FIT, "--output", str(tmp_path / "full.json"), "--plot", str(tmp_path / "fit.svg")]) == 2
    out, err = capsys.readouterr()
    (rescued,) = tmp_path.glob("*/result.json")
    assert "No space left" in err
    assert str(rescued) in err
    assert f"{ie.load_result(rescued)}\n" == out
    assert (tmp_path / "fit.svg").exists()


@pytest.mark.parametrize(("options", "status"), [([], 0), (["--time-limit", "0"], 3)])
def test_show_prints_what_was_printed(options, status, tmp_path, capsys):
    assert main([*FIT, *options, "--json", "--output", str(tmp_path / "a.json")]) == status
    printed = capsys.readouterr().out
    assert main(["show", str(tmp_path / "a.json"), "--json"]) == status
    assert capsys.readouterr().out == printed
