"""The examples that come with the package, and problems that need no file."""

import json
import os

import pytest

import intervalest as ie
from intervalest.cli.main import main
from intervalest.files.examples import example_names

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def printed(capsys, *arguments):
    assert main([*arguments, "--json", "--threads", "1"]) == 0
    return json.loads(capsys.readouterr().out)


def test_every_example_is_listed_and_its_copy_loads(capsys):
    assert main(["examples"]) == 0
    listing = capsys.readouterr().out
    assert main(["examples", "copy", "--to", "new/folder"]) == 0
    assert len(example_names()) >= 24
    for name in example_names():
        assert f"  {name} " in listing
        assert ie.load(f"new/folder/{name}.toml")._statement.title in listing


def test_a_copy_never_replaces_an_edited_file(tmp_path, capsys):
    assert main(["examples", "copy", "bod-8"]) == main(["examples", "copy", "bod-8"]) == 0
    (tmp_path / "bod-8.csv").write_text("edited")
    assert main(["examples", "copy", "bod-6", "bod-8-lav"]) == 2
    assert "bod-8.csv: exists and differs" in capsys.readouterr().err
    assert sorted(os.listdir()) == ["bod-8.csv", "bod-8.toml"]
    assert (tmp_path / "bod-8.csv").read_text() == "edited"


@pytest.mark.parametrize(("name", "minimum"), [("wilson-gamma-ls", 0.00825042), ("nonsmooth-1d", -2)])
def test_an_example_runs_from_any_folder(name, minimum, capsys):
    assert printed(capsys, "examples", "run", name)["objective"] == pytest.approx([minimum] * 2, rel=1e-5)


def test_options_override_an_example(capsys):
    found = printed(capsys, "fit", "example:bod-6", "--model", "c = theta1 + theta2*t")
    assert found["estimate"]["theta2"] == pytest.approx(1.7214286)


def test_a_problem_without_a_file(capsys):
    (root,) = printed(capsys, "roots", "--equation", "x^2 = 2", "--param", "x=0:2")["roots"]
    assert root["box"]["x"] == pytest.approx([2**0.5] * 2)
    assert printed(capsys, "minimize", "--function", "x^2 - x", "--param", "x=0:2")["estimate"] == {
        "x": pytest.approx(0.5)
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("examples run wilson-gama-ls", "Did you mean 'wilson-gamma-ls'?"),
        ("examples copy ../api", "there is no example"),
        ("fit bod-6.toml", "write example:bod-6"),
        ("fit result.json", "intervalest show"),
        ("minimize --param x=0:1", "--function"),
    ],
)
def test_mistakes_in_naming_a_problem(arguments, message, capsys):
    assert main(arguments.split()) == 2
    assert message in capsys.readouterr().err
