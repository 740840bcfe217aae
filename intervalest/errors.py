"""The exceptions that the package raises on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A problem, a model or data that cannot be used. The message names the place and the cause."""


class KernelError(RuntimeError):
    """The kernel cannot be compiled, or cannot give valid results in this process."""


class UndecidedError(ValueError):
    """A comparison of intervals that holds for some of their members and fails for others."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put the place in front of the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        if place and not str(error).startswith(f"{place}"):
            error.args = (f"{place}: {error}",)
        raise
