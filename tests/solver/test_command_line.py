import json
import os
import subprocess
import sys

import pytest
from solver.problems import EXAMPLES

from intervalest.cli.main import main

COMMON = {"format", "status", "boxes", "seconds"}


def document(capsys, *arguments, status=0):
    assert main([*map(str, arguments), "--json"]) == status
    printed = json.loads(capsys.readouterr().out)
    assert set(printed) >= COMMON
    assert printed["format"] == 1
    return printed


def test_a_table_with_a_model_is_the_problem_file(capsys):
    model = ["--model", "c = theta1*(1 - exp(-theta2*t))", "--param", "theta1=0:100", "--param", "theta2=0:100"]
    typed = document(capsys, "fit", EXAMPLES / "bod-6.csv", *model)
    assert typed["objective"] == document(capsys, "fit", EXAMPLES / "bod-6.toml")["objective"]
    assert set(typed["minimizers"][0]) == {"box", "unique", "on_boundary"}


def test_reconciled_values_are_in_the_document(capsys):
    (minimizer,) = document(capsys, "fit", EXAMPLES / "line-eiv.toml")["minimizers"]
    assert {name: len(rows) for name, rows in minimizer["reconciled"].items()} == {"x": 10, "y": 10}


def test_roots_and_stationary_points(capsys):
    (root,) = document(capsys, "roots", "--equation", "x^2 = 2", "--param", "x=0:2")["roots"]
    assert root["unique"]
    assert root["box"]["x"] == pytest.approx([2**0.5] * 2)
    (point,) = document(capsys, "stationary", EXAMPLES / "bod-6.toml", "--below", 100)["points"]
    assert (point["kind"], point["unique"]) == ("minimum", True)
    assert point["objective"] == pytest.approx([25.990267] * 2)


def test_a_limit_gives_status_3_and_infinities_as_text(capsys):
    printed = document(capsys, "minimize", "--function", "1/x", "--param", "x=-1:1", "--time-limit", 0, status=3)
    assert (printed["status"], printed["objective"][0]) == ("unfinished", "-inf")
    assert printed["advice"]


def test_bad_input_gives_status_2_and_no_output(capsys, tmp_path):
    assert main(["fit", str(tmp_path / "absent.toml"), "--json"]) == 2
    printed = capsys.readouterr()
    assert (printed.out, "absent.toml" in printed.err) == ("", True)


def modules_after(*arguments):
    script = "import sys\nfrom intervalest.cli.main import main\ntry: main(sys.argv[1:])\nfinally: print(*sys.modules)"
    process = subprocess.run([sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True)
    assert process.returncode == 0
    return set(process.stdout.splitlines()[-1].split())


def test_start_up_loads_only_what_it_needs():
    assert "numpy" not in modules_after("--help")
    slow = {"numba", "scipy", "matplotlib", "pandas", "distributed", "flint", "openpyxl", "xlrd", "python_calamine"}
    assert not modules_after("fit", EXAMPLES / "bod-6.toml") & slow


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_gives_status_130():
    screen, terminal = os.openpty()
    endless = ["--function", "sin(x)*sin(y)", "--param", "x=0:1e6", "--param", "y=0:1e6", "--time-limit", "inf"]
    script = "import signal, sys\nsignal.signal(2, signal.default_int_handler)\nfrom intervalest.cli.main import main\n"
    command = [sys.executable, "-c", script + "sys.exit(main())", "stationary", *endless, "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal) as process:
        os.close(terminal)
        shown = b""
        while b"waiting" not in shown:
            shown += os.read(screen, 1000)
        process.send_signal(2)
        assert json.loads(process.stdout.read())["status"] == "unfinished"
    os.close(screen)
    assert process.returncode == 130
