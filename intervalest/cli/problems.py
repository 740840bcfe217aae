"""The problem that a command line describes."""

import re
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from intervalest.api.results import Fit, Result, load_result
from intervalest.cli.outputs import require_outputs, warnings_as_notes
from intervalest.errors import InputError
from intervalest.files.examples import PREFIX
from intervalest.files.problem_files import LARGEST_PROBLEM, read_problem_file
from intervalest.files.text import STANDARD_INPUT, decode, read_bytes
from intervalest.problem.given import assignment
from intervalest.problem.statement import Statement
from intervalest.problem.stating import state

_TABLE_SUFFIXES = ".csv", ".tsv", ".tab", ".txt", ".dat", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"
# The key of a problem file that each flag adds to, or replaces.
_ADDED = {"param": "parameters", "constant": "constants", "define": "define", "sigma": "sigma", "derive": "derived"}
_ADDED |= {"rate": "rates", "initial": "initial"}
_REPLACED = {flag: flag for flag in ("model", "objective", "scale", "reach", "relative", "sheet", "decimal")}
_REPLACED |= {flag: flag for flag in ("missing", "columns", "group", "each", "time", "start")}
_REPLACED |= {"equation": "equations", "function": "minimize"}


def statement_from(arguments: Namespace) -> Statement:
    """What had to be assumed in reading the files is said on standard error. The files to write are checked too."""
    with warnings_as_notes(are_printed_later=not arguments.json and sys.stdout.isatty() and sys.stderr.isatty()):
        given = vars(arguments)
        entries = _with_options(_entries(given), given)
        inputs = arguments.file, entries.get("data"), given.get("checkpoint")
        require_outputs(arguments, {*map(Path, filter(None, inputs))} - {STANDARD_INPUT})
        return state(**entries)


def saved_result_from(arguments: Namespace) -> Result:
    require_outputs(arguments, [Path(arguments.file)])
    result: Result = load_result(arguments.file)
    if arguments.table is not None and not isinstance(result, Fit):
        raise InputError(f"--table needs a fit, and {arguments.file} holds none")
    return result


def _entries(given: dict[str, Any]) -> dict[str, Any]:
    """Those that come from the file."""
    if given["file"] is None:
        flag, example = ("equation", "x^2 = 2") if given["command"] == "roots" else ("function", "x*sin(x)")
        if not given[flag]:
            raise InputError(f'name a problem file, or give the problem as in --{flag} "{example}" --param x=0:10')
        return {}
    path, has_model = Path(given["file"]), bool(given.get("model") or given.get("equation") or given.get("rate"))
    if path.suffix.lower() == ".json":
        raise InputError(f"{path}: JSON is neither a problem nor a table. Open a saved result with 'intervalest show'")
    if _is_problem_file(path, has_model):
        return read_problem_file(path) | {"source": str(path)}
    if not has_model:
        raise InputError(f'{path}: a table of data needs a model, as in --model "y = a*x + b"')
    return {"data": path}


def _with_options(entries: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    if len(sigmas := given.get("sigma", [])) == 1 and "=" not in sigmas[0]:  # of every response
        entries["sigma"], given = sigmas[0], given | {"sigma": []}
    if conditions := given.get("select"):
        entries["select"] = conditions[0] if len(conditions) == 1 else " and ".join(f"({x})" for x in conditions)
    for flag, key in _ADDED.items():
        if pairs := _assignments(flag, given.get(flag, [])):
            entries[key] = entries.get(key, {}) | pairs
    entries |= {key: given[flag] for flag, key in _REPLACED.items() if given.get(flag)}
    if given.get("subject_to"):
        stated = entries.get("subject_to", [])
        entries["subject_to"] = [*([stated] if isinstance(stated, str) else stated), *given["subject_to"]]
    return entries


def _is_problem_file(path: Path, has_model: bool) -> bool:
    suffix = path.suffix.lower()
    if path == STANDARD_INPUT:
        return not has_model and bool(re.search(rb"(?m)^\s*(\[\w+\]|\w+\s*=)", read_bytes(path, LARGEST_PROBLEM)))
    if suffix == ".txt" and path.is_file() and path.stat().st_size <= LARGEST_PROBLEM:  # Notepad adds it to any name
        return "[parameters]" in decode(read_bytes(path, LARGEST_PROBLEM), path).content
    return suffix == ".toml" or str(path).startswith(PREFIX) or not (has_model or suffix in _TABLE_SUFFIXES)


def _assignments(flag: str, texts: list[str]) -> dict[str, Any]:
    pairs: dict[str, Any] = {}
    for text in texts:
        parts = assignment(f"{text}=:" if flag == "param" and not set("=:") & set(text) else text)
        if not parts or (flag == "param" and parts[1].count(":") != 1):
            form = (
                "NAME=LOW:HIGH, as in a=0:100"
                if flag == "param"
                else f"{'COLUMN' if flag == 'sigma' else 'NAME'}=VALUE"
            )
            raise InputError(f"--{flag} {text}: write {form}")
        name, value = parts
        if name in pairs:
            raise InputError(f"--{flag} {name} is given twice")
        pairs[name] = [end.strip() or None for end in value.split(":")] if flag == "param" else value
    return pairs
