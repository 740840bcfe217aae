"""The limits of a solve, checked."""

import math
import numbers
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypedDict

from intervalest.errors import InputError
from intervalest.report.progress import progress_line
from intervalest.search.loop import Run, available_cores, running

_MOST_THREADS = 1024


class Limits(TypedDict, total=False):
    """The options of every search, which `intervalest.fit` describes."""

    time_limit: float | None
    threads: int | None
    progress: bool | None


def checked_fraction(name: str, value: float) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= value < 1:
        raise InputError(f"the {name} must be at least 0 and less than 1, not {value!r}")
    return float(value)


@contextmanager
def limited_run(
    time_limit: float | None = 60, threads: int | None = None, progress: bool | None = None, **unknown: object
) -> Iterator[Run]:
    if unknown:
        raise TypeError(f"got an unexpected keyword argument {next(iter(unknown))!r}")
    if time_limit is not None and not (isinstance(time_limit, numbers.Real) and time_limit >= 0):
        raise InputError(f"the time limit must be a number of seconds, or inf for none, not {time_limit!r}")
    if threads is not None and not (isinstance(threads, numbers.Integral) and 1 <= threads <= _MOST_THREADS):
        raise InputError(f"the number of threads must be a whole number from 1 to {_MOST_THREADS}, not {threads!r}")
    shown = sys.stderr is not None and sys.stderr.isatty() if progress is None else progress
    seconds = math.inf if time_limit is None else float(time_limit)
    with progress_line(shown) as report, running(seconds, int(threads or available_cores()), report) as run:
        yield run
