"""The exceptions that the package raises on purpose."""


class InputError(ValueError):
    """A problem, a model or data that cannot be used. The message names the place and the cause."""


class KernelError(RuntimeError):
    """The kernel cannot be compiled, or cannot give valid results in this process."""


class UndecidedError(ValueError):
    """A comparison of intervals that holds for some of their members and fails for others."""
