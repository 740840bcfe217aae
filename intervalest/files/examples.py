"""The problem files that come with the package."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from intervalest.errors import InputError
from intervalest.expression.parser import suggestion
from intervalest.files.text import read_bytes, write_atomically

PREFIX = "example:"  # before an example's name, wherever a problem file's path is expected
_FOLDER = Path(__file__).parents[1] / "examples"


class Example(NamedTuple):
    problem: Path
    title: str
    data: Path | None


def example_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def example_named(name: str) -> Example:
    name = name.removeprefix(PREFIX).removesuffix(".toml")
    if name not in example_names():
        advice = suggestion(name, example_names(), or_list=False) or "'intervalest examples' lists them"
        raise InputError(f"there is no example {name!r}. {advice}")
    problem = _FOLDER / f"{name}.toml"
    entries: dict[str, Any] = tomllib.loads(problem.read_text("utf-8"))
    return Example(problem, entries["title"], _FOLDER / entries["data"] if "data" in entries else None)


def copy_examples(names: Sequence[str], folder: Path) -> list[Path]:
    """The copies. If one would replace a file that differs from it, none is made."""
    examples = [example_named(name) for name in names]
    contents = {folder / path.name: path.read_bytes() for x in examples for path in (x.problem, x.data) if path}
    for copy, content in contents.items():
        if copy.exists() and (copy.stat().st_size != len(content) or read_bytes(copy, len(content)) != content):
            raise InputError(f"{copy}: exists and differs from the example. Move it, or name another folder with --to")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}") from None
    for copy, content in contents.items():
        write_atomically(copy, content)
    return list(contents)
