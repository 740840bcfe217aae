"""Memory that Python allocates and compiled code works in. Compiled code allocates nothing."""

from __future__ import annotations

import ctypes
import dataclasses
import functools
import math
import struct
import typing
from typing import Annotated, Any, Generic, NamedTuple, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import NDArray

from intervalest.compiler.formulas import register_types
from intervalest.compiler.lanes import WIDTH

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


def address(values: NDArray[Any]) -> int:
    if values.size and values.flags.writeable:
        return ctypes.addressof(ctypes.c_char.from_buffer(values.data))  # three times faster than .ctypes
    return values.ctypes.data


@functools.cache
def _doubles_in(element: Any) -> int:
    return WIDTH * len(register_types(element))


class Array(Generic[Element]):
    """A zeroed array of lanes or bundles, which only compiled code indexes."""

    def __init__(self, element: type[Element], *shape: int) -> None:
        self.layout = Layout(element, len(shape))
        self.shape = shape
        size = math.prod(shape) * _doubles_in(self.layout.element)
        storage = np.zeros(size + _CACHE_LINE // 8)
        unaligned = address(storage)
        skipped = -unaligned % _CACHE_LINE
        self.start, self.doubles = unaligned + skipped, storage[skipped // 8 : skipped // 8 + size]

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


def describe(array: Any, layout: Layout) -> tuple[int, ...]:
    """An array as compiled code receives it: its address, then its shape."""
    if isinstance(array, Array):
        if array.layout != layout:
            raise TypeError(f"expected an array of {layout}, not of {array.layout}")
        return array.start, *array.shape
    if array.dtype != layout.element or array.ndim != layout.dimensions or not array.flags.c_contiguous:
        raise TypeError(f"expected a contiguous array of {layout}, not {array.dtype} of shape {array.shape}")
    return address(array), *array.shape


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


def table(words: typing.Sequence[int]) -> ctypes.Array[ctypes.c_char]:
    return ctypes.create_string_buffer(struct.pack(f"{len(words)}q", *words))


@dataclass_transform(frozen_default=True, eq_default=False)
class Record:
    """Named integers, arrays and other records, which compiled code receives as one pointer."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, eq=False)(cls)

    @property
    def _fields(self) -> dict[str, Field]:
        return fields_of(typing.cast(type, type(self)))

    @property
    def table(self) -> ctypes.Array[ctypes.c_char]:
        """Other tables point to it, so all threads must get the same one; `cached_property` does not promise that."""
        known: dict[str, ctypes.Array[ctypes.c_char]] = vars(self)
        return known.get("table") or known.setdefault("table", self._new_table())

    def _new_table(self) -> ctypes.Array[ctypes.c_char]:
        words: list[int] = []
        for name, field in self._fields.items():
            value = getattr(self, name)
            if field.layout:
                words += describe(value, field.layout)
            else:
                words.append(ctypes.addressof(value.table) if isinstance(value, Record) else value)
        return table(words)

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._fields}  # addresses do not travel
