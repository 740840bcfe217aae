"""The state of the floating-point unit that every proof assumes."""

from intervalest.errors import KernelError

# Held in a list, so that Python cannot do the arithmetic below ahead of time.
_PROBES = [1.0, 2.0**-60, 2.0**-1022, 2.0**60]


def require_standard_floats() -> None:
    """Refuse to compute if another library has changed how this thread rounds."""
    one, negligible, least_normal, large = _PROBES
    if one + negligible != one or one - negligible != one:
        raise KernelError(
            "another library has changed the processor's rounding mode (importing codac does), so nothing can be "
            "proved in this process. Run intervalest in a process of its own."
        )
    if least_normal / 4 * large != least_normal * large / 4:
        raise KernelError(
            "another library has switched on flush-to-zero (code built with -ffast-math does), so nothing can be "
            "proved in this process. Run intervalest in a process of its own."
        )
