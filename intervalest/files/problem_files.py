"""Problem files: TOML, with exact decimals."""

import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

from intervalest.errors import InputError
from intervalest.expression.parser import suggestion
from intervalest.files.text import read_text

FORMAT = 1

_TEXT, _TABLE, _TEXTS = (str, "text in quotes"), (dict, "a table"), ((list, str), "a list of texts in quotes")
_KEYS: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(("title", "data", "objective", "minimize"), _TEXT),
    **dict.fromkeys(("parameters", "constants", "define", "model", "sigma"), _TABLE),
    **dict.fromkeys(("equations", "subject_to"), _TEXTS),
    "relative": (bool, "true or false"),
    "reach": ((int, Decimal), "a number"),
    "format": (int, "a whole number"),
}


def read_problem_file(path: Path) -> dict[str, Any]:
    """Its keys and values, with the path of the data made relative to the current folder."""
    try:
        entries = tomllib.loads(read_text(path), parse_float=Decimal)
    except (ValueError, ArithmeticError, RecursionError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: is not a valid problem file (TOML): {error}") from None
    for key, value in entries.items():
        if key not in _KEYS:
            raise InputError(f"{path}: unknown key {key!r}. {suggestion(key, _KEYS)}")
        kind, description = _KEYS[key]
        if not isinstance(value, kind):
            raise InputError(f"{path}: {key} must be {description}")
    if entries.pop("format", FORMAT) > FORMAT:
        raise InputError(f"{path}: its format is newer than this version of intervalest reads")
    if "data" in entries:
        entries["data"] = path.parent / entries["data"]
    return entries
