"""What was assumed in reading: rows that were left out, and cells that were taken to mean something else."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from intervalest.wording import in_words

_collections: ContextVar[tuple[list[str], ...]] = ContextVar("notes", default=())


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """The list receives each note that this thread makes meanwhile, once, whatever becomes of the warnings."""
    notes: list[str] = []
    token = _collections.set((*_collections.get(), notes))
    try:
        yield notes
    finally:
        _collections.reset(token)


def note(message: str) -> None:
    """It is also a warning, which points at the caller of the package."""
    lacking = [notes for notes in _collections.get() if message not in notes]
    if _collections.get() and not lacking:
        return
    for notes in lacking:
        notes.append(message)
    package, level, frame = str(Path(__file__).parents[1]), 1, inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, UserWarning, stacklevel=level)


def numbered(noun: str, numbers: Iterable[int]) -> str:
    """As in "lines 3, 5 and 8 to 12"."""
    ordered, runs = sorted(set(numbers)), list[list[int]]()
    for number in ordered:
        if runs and number == runs[-1][-1] + 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    parts = [part for run in runs for part in (run if len(run) < 3 else [f"{run[0]} to {run[-1]}"])]
    return f"{noun}{'s' * (len(ordered) > 1)} {in_words(parts)}"
