"""No proof is attempted after another library has changed how the processor rounds."""

import contextlib
import ctypes
import ctypes.util
import platform

import pytest

import intervalest as ie

pytestmark = pytest.mark.skipif(
    (platform.system(), platform.machine()) != ("Linux", "x86_64"), reason="sets the x86-64 MXCSR"
)

CHANGES = {
    "upward": (0x4000, "rounding"),
    "downward": (0x2000, "rounding"),
    "toward zero": (0x6000, "rounding"),
    "flush to zero": (0x8000, "flush"),
    "denormals are zero": (0x40, "flush"),
}
BOX, DATA = {"a": (0, 3)}, {"x": [1, 2, 3], "y": [1.1, 1.9, 3.2]}


@contextlib.contextmanager
def control_bits_set(bits):
    libm, usual = ctypes.CDLL(ctypes.util.find_library("m")), (ctypes.c_uint32 * 8)()
    libm.fegetenv(usual)
    libm.fesetenv(type(usual)(*usual[:7], usual[7] | bits))
    try:
        yield
    finally:
        libm.fesetenv(usual)


@pytest.fixture(scope="module")
def actions():
    x, many, fit = ie.Interval(1, 2), ie.Interval([1, 2]), ie.fit("y = a*x", DATA, BOX)
    return [
        *(lambda: x + x, many.exp, lambda: x < 3, lambda: x & x, lambda: x.mid, lambda: ie.Interval("0.1")),
        lambda: ie.gradient("a^2", BOX),
        lambda: ie.hessian("a^2", BOX),
        lambda: ie.slope("a^2", BOX),
        lambda: ie.fit("y = a*x", DATA, BOX),
        lambda: ie.minimize("a*a - a", BOX),
        lambda: ie.minimize("a*a - a", BOX, method="alphabb"),
        lambda: ie.roots("a*a - a", BOX),
        lambda: ie.stationary_points("a*a - a", BOX),
        lambda: ie.invert("a*a", BOX, (1, 2)),
        lambda: fit.region("likelihood"),
    ]


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_floating_point_unit_is_refused(change, actions):
    bits, message = CHANGES[change]
    for action in actions:
        with pytest.raises(ie.KernelError, match=message), control_bits_set(bits):
            action()


def test_all_works_again_once_the_change_is_undone():
    with pytest.raises(ie.KernelError), control_bits_set(0x4000):
        ie.minimize("a*a - a", BOX)
    assert -0.25 in ie.minimize("a*a - a", BOX).objective
