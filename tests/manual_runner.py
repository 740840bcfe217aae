"""Follows a page of the manual in the current folder, as a reader would. Run as a program, it prints what it saw."""

import contextlib
import io
import json
import re
import shlex
import sys
import tempfile
from pathlib import Path

import matplotlib

import intervalest
from intervalest.cli.main import main


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def follow(page, *, with_commands):
    """The names that its code leaves. A block of text must be part of what the commands before it print."""
    matplotlib.use("agg")
    names, printed = {"__name__": "__main__"}, io.StringIO()
    for kind, text in blocks(page):
        with contextlib.redirect_stdout(printed):
            if kind == "python":
                exec(compile(text, page.name, "exec"), names)
            for command in re.findall(r"(?:^|/)intervalest (.*)", text, re.M) if kind == "sh" and with_commands else ():
                assert main(shlex.split(command)) == 0, command
        assert not (kind == "text" and with_commands) or text in printed.getvalue(), printed.getvalue()
    return names


def figures_of(names, page):
    """What the page's own calls give, to compare with what it says."""
    if page.name == "README.md":
        calls = re.findall(r"^(\S+\.curve_fit.*)  # ", page.read_text(encoding="utf-8"), re.M)
        return [eval(call, names)[0].tolist() for call in calls]
    hull = {name: [extent.outer.lo, extent.outer.hi] for name, extent in names["profile"].hull.items()}
    return hull | {"thresholds": [names[each].threshold.hi for each in ("profile", "region")]}


if __name__ == "__main__":
    seen = {"package": intervalest.__file__}
    for page in map(Path, sys.argv[1:]):
        with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty):
            figures = figures_of(follow(page, with_commands=True), page)
            seen[page.name] = {"figures": figures, "files": sorted(each.name for each in Path().iterdir())}
    print(json.dumps(seen))
