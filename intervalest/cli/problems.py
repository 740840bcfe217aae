"""The problem that a command line describes."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from intervalest.errors import InputError
from intervalest.estimation.statement import Statement
from intervalest.estimation.stating import state
from intervalest.files.problem_files import read_problem_file


def statement_from(arguments: Namespace) -> Statement:
    path, given = Path(arguments.file), vars(arguments)
    is_table = path.suffix.lower() != ".toml" and bool(given.get("model") or given.get("equation"))
    if not is_table and path.suffix.lower() in (".csv", ".tsv", ".txt", ".dat", ".xlsx"):
        raise InputError(f'{path}: a table of data needs a model, as in --model "y = a*x + b" --param a=0:10 ...')
    entries: dict[str, Any] = {"data": path} if is_table else read_problem_file(path) | {"source": str(path)}
    tables = {"param": "parameters", "constant": "constants", "define": "define", "sigma": "sigma"}
    for flag, key in tables.items():
        if pairs := _assignments(flag, given.get(flag, [])):
            entries[key] = entries.get(key, {}) | pairs
    for flag, key in {
        "model": "model",
        "equation": "equations",
        "objective": "objective",
        "reach": "reach",
        "relative": "relative",
    }.items():
        if given.get(flag):
            entries[key] = given[flag]
    if arguments.subject_to:
        stated = entries.get("subject_to", [])
        entries["subject_to"] = [*([stated] if isinstance(stated, str) else stated), *arguments.subject_to]
    return state(**entries)


def _assignments(flag: str, texts: list[str]) -> dict[str, Any]:
    pairs: dict[str, Any] = {}
    for text in texts:
        name, sign, value = (
            part.strip().strip("`") if k == 0 else part.strip() for k, part in enumerate(text.partition("="))
        )
        if not (name and sign and value) or (flag == "param" and value.count(":") != 1):
            raise InputError(
                f"--{flag} {text}: write {'NAME=LOW:HIGH, as in a=0:100' if flag == 'param' else 'NAME=VALUE'}"
            )
        if name in pairs:
            raise InputError(f"--{flag} {name} is given twice")
        pairs[name] = value.split(":") if flag == "param" else value
    return pairs
