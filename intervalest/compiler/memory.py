"""Memory that Python allocates and compiled code works in. Compiled code allocates nothing."""

from __future__ import annotations

import array
import ctypes
import functools
import operator
import struct
import typing
from collections.abc import Callable
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from intervalest.compiler.formulas import register_types
from intervalest.compiler.frozen import Frozen
from intervalest.compiler.lanes import WIDTH
from intervalest.errors import KernelError

Element = TypeVar("Element")

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
BoolArray = NDArray[np.bool_]


class Layout(NamedTuple):
    """What compiled code must know of an array."""

    element: Any
    dimensions: int


Floats = Annotated[FloatArray, Layout(float, 1)]
Floats2 = Annotated[FloatArray, Layout(float, 2)]
Floats3 = Annotated[FloatArray, Layout(float, 3)]
Ints = Annotated[IntArray, Layout(int, 1)]
Ints2 = Annotated[IntArray, Layout(int, 2)]

_CACHE_LINE = 64


# In NumPy's C interface, an array's pointer to its data comes right after the header that all objects have.
_HEADER, _word_at = object.__basicsize__, ctypes.c_size_t.from_address


def address(values: NDArray[Any]) -> int:
    """`values.ctypes.data` at a sixth of the cost. A small solve asks for hundreds."""
    if not isinstance(values, np.ndarray):
        raise TypeError(f"expected an array, not {type(values).__name__}")
    return _word_at(id(values) + _HEADER).value


if address(_PROBE := np.zeros(1)) != _PROBE.ctypes.data:
    raise KernelError("this NumPy or Python lays out its arrays in an unknown way")


@functools.cache
def _layout_and_bytes(element: Any, dimensions: int) -> tuple[Layout, int]:
    return Layout(element, dimensions), 8 * WIDTH * len(register_types(element))


class Array(Generic[Element]):
    """A zeroed array of lanes or bundles, which only compiled code indexes."""

    def __init__(self, element: type[Element], *shape: int) -> None:
        self.layout, size = _layout_and_bytes(element, len(shape))  # type: ignore[arg-type]
        for length in shape:
            size *= length
        self.shape, self._storage = shape, np.zeros(size // 8 + _CACHE_LINE // 8)
        self.start = (_word_at(id(self._storage) + _HEADER).value + _CACHE_LINE - 1) & -_CACHE_LINE

    @property
    def doubles(self) -> FloatArray:
        return self._storage[(self.start - address(self._storage)) // 8 :][: len(self._storage) - _CACHE_LINE // 8]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.layout.element, *self.shape), (self.doubles,)  # a copy has an address of its own

    def __setstate__(self, state: tuple[FloatArray]) -> None:
        self.doubles[:] = state[0]

    if typing.TYPE_CHECKING:

        def __getitem__(self, index: int | tuple[int, ...]) -> Element: ...
        def __setitem__(self, index: int | tuple[int, ...], value: Element) -> None: ...
        def __len__(self) -> int: ...


class Matrix(Array[Element]):
    """An `Array` with two indices."""


class Cube(Array[Element]):
    """An `Array` with three indices."""


def layout_of(kind: Any) -> Layout | None:
    origin = typing.get_origin(kind)
    if origin is Annotated:
        return typing.cast(Layout, kind.__metadata__[0])
    dimensions = {Array: 1, Matrix: 2, Cube: 3}.get(origin)
    return Layout(typing.get_args(kind)[0], dimensions) if dimensions else None


def describe(values: Any, layout: Layout) -> tuple[int, ...]:
    """An array as compiled code receives it: its address, then its shape."""
    if isinstance(values, Array):
        if values.layout != layout:
            raise TypeError(f"expected an array of {layout}, not of {values.layout}")
        return values.start, *values.shape
    if values.dtype != layout.element or values.ndim != layout.dimensions or not values.flags.c_contiguous:
        raise TypeError(f"expected a contiguous array of {layout}, not {values.dtype} of shape {values.shape}")
    return address(values), *values.shape


def passer(kind: Any) -> Callable[[Any], Any]:
    """What turns an argument of this kind into one for ctypes."""
    if not isinstance(kind, Layout):
        return kind if kind is int or kind is float else operator.attrgetter("pointer")
    pack = struct.Struct(f"{1 + kind.dimensions}q").pack
    return lambda values: pack(*describe(values, kind))


class Field(NamedTuple):
    kind: Any
    layout: Layout | None
    offset: int


@functools.cache
def fields_of(record: type[Record]) -> dict[str, Field]:
    fields, offset = {}, 0
    for name, kind in typing.get_type_hints(record, include_extras=True).items():
        layout = layout_of(kind)
        fields[name] = Field(kind, layout, offset)
        offset += 1 + layout.dimensions if layout else 1
    return fields


class Record(Frozen):
    """Named integers, arrays and other records, which compiled code receives as one pointer."""

    @property
    def pointer(self) -> int:
        """Other tables hold it, so all threads must get the same one; `cached_property` does not promise that."""
        known = self.__dict__
        table: array.array[int] = known.get("_table") or known.setdefault("_table", array.array("q", self._words()))
        return table.buffer_info()[0]

    def _words(self) -> list[int]:
        words: list[int] = []
        values = self.__dict__
        for name, (kind, layout, _) in fields_of(type(self)).items():  # type: ignore[arg-type]
            if layout:
                words += describe(values[name], layout)
            else:
                words.append(values[name] if kind is int else values[name].pointer)
        return words

    def __getstate__(self) -> dict[str, Any]:
        names = fields_of(type(self))  # type: ignore[arg-type]
        return {name: getattr(self, name) for name in names}  # addresses do not travel
