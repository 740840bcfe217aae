"""Problem files: TOML, with exact decimals."""

import re
import tomllib
from decimal import Decimal
from pathlib import Path, PureWindowsPath
from typing import Any

from intervalest.errors import InputError, located
from intervalest.expression.parser import names_in, suggestion
from intervalest.files.examples import PREFIX, example_named, example_names
from intervalest.files.notes import note
from intervalest.files.numerals import is_number
from intervalest.files.text import MEGABYTE, decode, read_bytes

FORMAT = 1
LARGEST_PROBLEM = 1 * MEGABYTE

_TEXT, _TABLE, _TEXTS = (str, "text in quotes"), (dict, "a table"), ((list, str), "a list of texts in quotes")
_KEYS: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(("title", "data", "sheet", "decimal", "objective", "minimize"), _TEXT),
    **dict.fromkeys(("select", "missing", "group", "time"), _TEXT),
    **dict.fromkeys(("parameters", "constants", "define", "model", "sigma", "derived", "rates", "initial"), _TABLE),
    **dict.fromkeys(("equations", "subject_to", "columns", "each"), _TEXTS),
    "relative": (bool, "true or false"),
    **dict.fromkeys(("reach", "scale", "start"), ((int, Decimal, str), "a number")),
    "format": (int, "a whole number"),
}
_OTHER_WORDS = {"bounds": "parameters", "params": "parameters", "constraints": "subject_to", "loss": "objective"}
_OTHER_WORDS |= {"weights": "sigma", "errors": "sigma", "file": "data", "name": "title", "function": "minimize"}
_OTHER_WORDS |= {"derive": "derived", "f_scale": "scale", "filter": "select", "where": "select", "groups": "group"}
_OTHER_WORDS |= dict.fromkeys(("ode", "odes", "derivatives", "states"), "rates") | {"t0": "start"}
_OTHER_WORDS |= dict.fromkeys(("initial_conditions", "initial_values", "y0"), "initial")

# What people write that TOML does not allow, and means one thing only.
_REPAIRS = [
    (re.compile("[\u00a0\u202f]"), " "),  # from a web page
    (re.compile(r"^```\w*[ \t]*$", re.MULTILINE), ""),
]
_QUOTED_PATH = re.compile(r'^[ \t]*data[ \t]*=[ \t]*"[^"\n]*"', re.MULTILINE)
_BACKSLASH = re.compile(r"(\\\\|\\u[0-9a-fA-F]{4})|\\")  # the \n of "runs\new.csv" is no line break
_UNQUOTED_NAME = re.compile(r"^([ \t]*)(?:`([^`'\n]+)`|(\w*[^\W0-9A-Za-z_]\w*))(?=[ \t]*=(?!=))", re.MULTILINE)
_DOTTED_KEY = re.compile(r"""(?:\.[ \t]*(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*){50}""")

# For a line that is not TOML, the first of these that it matches says why.
_MISTAKES = {
    r"[“”„‘’]": 'Replace its curly quotes with straight ones (")',
    r"[−–—]": "Replace its dash with a plain minus sign (-)",
    r'^[^"\']*(?<![0-9])\.[0-9]|^[^"\']*[0-9]\.(?![0-9])': "Put a digit on each side of a point, as in 0.5",
    r"^(d\w+\s*/\s*d\w+|\w+'|\w+\(0\))\s*=": "Under [rates] and [initial], name the state alone, as in A = ...",
    r"=\s*\(.*,.*\)\s*$": "Put bounds in square brackets, as in [0, 100]",
    r"=\s*[-+]?[0-9]+,[0-9]": "Write numbers with a decimal point, and bounds in square brackets",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true or false in small letters",
    r"^[^=\"'\[]*:": "Write name = value",
    r"=\s*(#.*)?$": "Give it a value, or remove the line",
    r'^[^"]*("[^"]*"[^"]*)*"[^"]*$': "Close its quote on the same line",
    r'".*\\': "Put text with backslashes in single quotes",
    r"=\s*\[.*[0-9]\s*[;: ]\s*[-+0-9]": "Separate the bounds with a comma, as in [0, 100]",
    r"=\s*\[.*[*/^]|=\s*\[.*\bpi\b": "A bound must be a plain number, as in [0, 6.2832] or [0, 1e6]",
    r"=\s*[^\s\"'\[{]": 'Put text and expressions in quotes, as in c = "a*t"',
    r"^\s*[^\s\"'=\[]+[ (][^=]*[^\s=]\s*=": 'Put a name with spaces or brackets in quotes, as in "Time (s)" = ...',
}
# Values that give a key away, even where it could be a name.
_SETTINGS = r"ls|lav|minimax|eiv(-lav)?|poisson|huber|soft_l1|cauchy|omit|.*\.[a-z]+"


def read_problem_file(path: Path) -> dict[str, Any]:
    """Its keys and values, with the path of the data made relative to the current folder."""
    if str(path).startswith(PREFIX):
        path = example_named(str(path)).problem
    elif str(path).removesuffix(".toml") in example_names() and not path.exists():
        raise InputError(f"{path}: there is no such file. For the example of that name, write {PREFIX}{path.stem}")
    text, code_page = decode(read_bytes(path, LARGEST_PROBLEM), path)
    if code_page:
        note(f"{path}: is not UTF-8, and was read as {code_page}. If its letters come out wrong, save it as UTF-8")
    entries = _parsed(text, path)
    with located(path):
        if not entries:
            raise InputError("is empty. 'intervalest examples' has problem files to start from")
        if isinstance(version := entries.get("format"), int) and version > FORMAT:
            raise InputError(f"has format {version}, which is newer than this version of intervalest reads")
        for key, value in entries.items():
            _check(key, value)
        _require_no_stray_keys(entries)
    entries.pop("format", None)
    if entries.get("data", "-") != "-":
        entries["data"] = _data_path(path.parent, entries["data"])
    return entries


def _parsed(text: str, path: Path) -> dict[str, Any]:
    for pattern, replacement in _REPAIRS:
        text = pattern.sub(replacement, text)
    text = _QUOTED_PATH.sub(lambda line: _BACKSLASH.sub(lambda found: found[1] or "/", line[0]), text)
    if _DOTTED_KEY.search(text):  # which takes the parser quadratic time
        raise InputError(f"{path}: has a key with too many dots")
    try:
        try:
            return tomllib.loads(text, parse_float=Decimal)
        except tomllib.TOMLDecodeError:  # TOML wants quotes around θ1
            quoted = _UNQUOTED_NAME.sub(lambda name: f"{name[1]}'{name[2] or name[3]}'", text)
            return tomllib.loads(quoted, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}{_explained(str(error), text.split(chr(10)))}") from None
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply") from None
    except (ValueError, ArithmeticError):
        raise InputError(f"{path}: has a number with too many digits, or too large an exponent") from None


def _explained(message: str, lines: list[str]) -> str:
    cause, _, place = message.partition(" (at ")
    number = int(found[1]) if (found := re.match(r"line (\d+)", place)) else len(lines)
    line = lines[number - 1].strip()[:200]
    advice = next((advice for pattern, advice in _MISTAKES.items() if re.search(pattern, line)), None)
    if "overwrite" in cause or "twice" in cause:
        advice = "It is given twice: remove one"
    elif "nclosed array" in cause and (advice is None or number == len(lines)):
        advice = "A comma or a closing bracket is missing, here or in the line before"
    return f", line {number}: {line[:80]!r} is not valid in a problem file (TOML). {advice or cause}"


def _check(key: str, value: Any) -> None:
    if key not in _KEYS:
        if key in _OTHER_WORDS:
            raise InputError(f"unknown key {key!r}. Did you mean {_OTHER_WORDS[key]!r}?")
        if isinstance(value, list) and len(value) == 2 and not isinstance(value[0], str):
            raise InputError(f"unknown key {key!r}. A parameter goes under the line [parameters]")
        raise InputError(f"unknown key {key!r}. {suggestion(key, _KEYS)}")
    kind, description = _KEYS[key]
    if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
        example = f": a line [{key}], and under it a line name = ... for each entry" * (kind is dict)
        example += ". Differential equations go under [rates]" * (key == "equations" and isinstance(value, dict))
        raise InputError(f"{key} must be {description}{example}")
    for name, entry in value.items() if kind is dict else ():
        if isinstance(entry, dict) and key != "parameters":
            raise InputError(f"{name!r} under [{key}] must have one value. Put a name with a dot in quotes")
        if _is_misplaced(key, name, entry):
            raise _misplaced(name, key)


def _misplaced(name: str, table: str) -> InputError:
    return InputError(f"{name} stands under [{table}]. Move it to the top, above every line in square brackets")


def _require_no_stray_keys(entries: dict[str, Any]) -> None:
    """These could be names too. One is the key if nothing uses the name, and the rest of the file calls for the key."""
    tables = {key: value for key, value in entries.items() if isinstance(value, dict)}
    texts = [
        *(x for x in entries.values() if not isinstance(x, dict)),
        *(entry for table in tables.values() for entry in table.values()),
    ]
    texts = [text for x in texts for text in (x if isinstance(x, list) else [x]) if isinstance(text, str)]
    used = {name for text in texts for name in names_in(text)}
    is_called_for = {
        "scale": entries.get("objective") in ("huber", "soft_l1", "cauchy"),
        "group": "each" in entries,
        "select": "data" in entries,
        **dict.fromkeys(("time", "start"), "rates" in entries),
    }
    for name in is_called_for.keys() - used - entries.keys():
        for key, table in tables.items():
            is_fitting = name != "select" or (isinstance(x := table.get(name), str) and re.match("[^(]*[<>=]", x))
            if name in table and is_called_for[name] and is_fitting and not isinstance(table[name], list):
                raise _misplaced(name, key)


def _is_misplaced(table: str, name: str, value: Any) -> bool:
    """In TOML, whatever follows a line in square brackets belongs to it."""
    if name in ("subject_to", "equations", "minimize", "relative") or (name, table) == ("reach", "sigma"):
        return table != "parameters" or not isinstance(value, list) or any("=" in str(each) for each in value)
    if name in ("each", "columns") and isinstance(value, list):
        return all(isinstance(each, str) and not is_number(each) for each in value)
    if name not in ("title", "data", "objective", "select", "missing", "group") or not isinstance(value, str):
        return False
    if table in ("parameters", "constants"):
        return name in ("title", "data", "objective") or not is_number(value)
    return bool(re.fullmatch(_SETTINGS, value))


def _data_path(folder: Path, written: str) -> Path:
    """A path written on Windows works everywhere."""
    return folder / (PureWindowsPath(written).as_posix() if "\\" in written else written)
