"""The files that a command is asked to write: checked before the search, and written after it."""

import os
import sys
import tempfile
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from intervalest.api.results import Result
from intervalest.display.formats import picture_format, table_format
from intervalest.display.reconciled import RECONCILED
from intervalest.display.terminal import printable
from intervalest.errors import InputError, located
from intervalest.files.notes import collected_notes
from intervalest.files.signatures import PAVING, PICTURE, REPORT, RESULT
from intervalest.files.spreadsheets import FIT_TABLE, WORKBOOK
from intervalest.files.text import require_writable

# For each option, what writes its file. Those that cannot be made again from the others come first.
_WRITERS: dict[str, Callable[[Any, Namespace], object]] = {
    "output": lambda result, asked: result.save(asked.output),
    "reconciled": lambda result, asked: result.write_reconciled(asked.reconciled),
    "table": lambda result, asked: result.write_table(asked.table),
    "paving": lambda result, asked: result.paving and result.paving.save(asked.paving),
    "report": lambda result, asked: result.write_report(asked.report),
    "plot": lambda result, asked: result.write_plot(asked.plot, asked.picture),
}
_KINDS = {
    "output": RESULT,
    "reconciled": RECONCILED,
    "table": FIT_TABLE,
    "paving": PAVING,
    "report": REPORT,
    "plot": PICTURE,
}


@contextmanager
def warnings_as_notes(*, are_printed_later: bool = False) -> Iterator[None]:
    """Those that the result will repeat in the same terminal are printed only if there is no result."""
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always", UserWarning)
        try:
            with collected_notes() as in_result:
                yield
            notes[:] = [note for note in notes if not (are_printed_later and str(note.message) in in_result)]
        finally:
            for text in dict.fromkeys(str(note.message) for note in notes):
                print(f"intervalest: note: {printable(text)}", file=sys.stderr)


def _asked(arguments: Namespace) -> dict[str, Path]:
    return {flag: Path(name) for flag in _WRITERS if (name := getattr(arguments, flag, None)) is not None}


def require_outputs(arguments: Namespace, inputs: Iterable[Path]) -> None:
    """Each can be written, and replaces no input, no other of them, and no file of another kind."""
    if getattr(arguments, "picture", None) and arguments.plot is None:
        raise InputError("--picture needs --plot FILE")
    if getattr(arguments, "picture", None) in ("region", "band") and arguments.command not in ("region", "show"):
        raise InputError(f"--picture {arguments.picture} needs a region. Use 'intervalest region'")
    taken = {_identity(path): "which is read as input" for path in inputs}
    for flag, path in _asked(arguments).items():
        with located(f"--{flag}"):
            if flag == "plot":
                picture_format(path)
            if flag == "report" and path.suffix.lower() in (".pdf", ".docx", ".png", ".svg", ".json", ".csv"):
                raise InputError(f"{path}: a report is a web page, so name it FILE.html")
            if _identity(path) in taken:
                raise InputError(f"{path}: would replace a file {taken[_identity(path)]}. Choose another name")
            require_writable(path, WORKBOOK if flag == "table" and table_format(path) == "xlsx" else _KINDS[flag])
        taken[_identity(path)] = f"which --{flag} writes"


def _identity(path: Path) -> object:
    try:
        return path.stat().st_dev, path.stat().st_ino
    except OSError:
        return os.path.normcase(os.path.realpath(path))


def write_outputs(result: Result, arguments: Namespace) -> None:
    """One that fails does not keep the others from being written, and the search need not be run again for it."""
    failures = {}
    for flag in _asked(arguments):
        try:
            with warnings_as_notes():
                _WRITERS[flag](result, arguments)
        except InputError as error:
            failures[flag] = f"--{flag}: {error}"
    if failures:
        is_saved = arguments.command == "show" or (arguments.output is not None and "output" not in failures)
        raise InputError("\n".join([*failures.values(), *([] if is_saved else _rescue(result))]))


def _rescue(result: Result) -> list[str]:
    with suppress(OSError, InputError):
        path = Path(tempfile.mkdtemp(prefix="intervalest-"), "result.json")
        result.save(path)
        return [f"The result is saved as {path}, which 'intervalest show' opens."]
    return []
