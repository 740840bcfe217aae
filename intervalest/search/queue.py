"""The boxes that wait to be processed."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from intervalest.compiler.memory import BoolArray, FloatArray, IntArray

MEMORY_LIMIT = 2**30  # bytes of boxes


class Batch(NamedTuple):
    boxes: FloatArray
    lower: FloatArray  # a bound on the objective in each box; any key to go by, in a search without one

    @property
    def size(self) -> int:
        return len(self.lower)

    def part(self, which: BoolArray | IntArray | slice) -> Batch:
        return Batch(self.boxes[which], self.lower[which])

    def as_one(self) -> Batch:
        return Batch(hull(self.boxes)[None], self.lower.min(keepdims=True))


def hull(boxes: FloatArray) -> FloatArray:
    """Over the first axis. Of no boxes it is (inf, -inf)."""
    lo, hi = boxes.T.copy()  # NumPy reduces many times faster along the last axis
    return np.array([lo.min(axis=-1, initial=np.inf), hi.max(axis=-1, initial=-np.inf)]).T.copy()


def overlap(first: FloatArray, second: FloatArray) -> FloatArray:
    """Box by box. An empty one is (inf, -inf) in every unknown."""
    lo, hi = np.maximum(first[..., 0], second[..., 0]), np.minimum(first[..., 1], second[..., 1])
    common = np.stack([lo, hi], axis=-1)
    common[(lo > hi).any(axis=-1)] = np.inf, -np.inf
    return common


def point_boxes(values: FloatArray) -> FloatArray:
    """Each value as an interval of no width."""
    return np.asarray(values)[..., None].repeat(2, axis=-1)


def joined(batches: Sequence[Batch]) -> Batch:
    return Batch(*map(np.concatenate, zip(*batches, strict=True)))


class Snapshot(NamedTuple):
    """All that a search needs to go on: boxes that hold every answer, and the incumbent if there is one."""

    candidates: list[Batch]
    point: FloatArray | None = None
    value: float = math.inf
    noise: float = 0.0
    # Finer boxes that hold only a representative of each answer, after the name of the symmetry that says which.
    representatives: tuple[str, list[Batch]] | None = None


class BoxList:
    """Boxes that are set aside. Above the memory limit, those that come together are kept as their hull."""

    def __init__(self, memory_limit: int = MEMORY_LIMIT // 4) -> None:
        self.memory_limit = memory_limit
        self._batches: list[Batch] = []
        self._bytes = 0

    def __iter__(self) -> Iterator[Batch]:
        return iter(self._batches)

    def __bool__(self) -> bool:
        return bool(self._batches)

    def add(self, batch: Batch) -> None:
        """Threads may call this at once: the count of bytes may then slip, but the list cannot."""
        if self._bytes > self.memory_limit and batch.size:
            batch = batch.as_one()
        if batch.size:
            self._batches.append(batch)
            self._bytes += batch.boxes.nbytes

    def extend(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            self.add(batch)

    def take_all(self) -> list[Batch]:
        batches, self._batches, self._bytes = self._batches, [], 0
        return batches


class BoxQueue:
    """Lowest bound first, and oldest first among equals: to within a chunk, which keeps Python out of single boxes.

    Above the memory limit the newest go first. Such a depth-first search adds only a few chunks for each level.
    """

    def __init__(self, chunk: int, memory_limit: int = MEMORY_LIMIT) -> None:
        self.chunk, self.memory_limit = chunk, memory_limit
        self.size = 0
        self._heap: list[tuple[float, int, Batch]] = []
        self._stack: list[Batch] = []
        self._serials = itertools.count()

    def __iter__(self) -> Iterator[Batch]:
        return itertools.chain((batch for _, _, batch in self._heap), self._stack)

    @property
    def lowest(self) -> float:
        first = [batch for _, _, batch in self._heap[:1]]
        return min((float(batch.lower.min()) for batch in first + self._stack), default=math.inf)

    def push(self, batch: Batch) -> None:
        if not batch.size:
            return
        chunks = [batch]
        if batch.size > self.chunk:
            order = np.argsort(batch.lower, kind="stable")
            chunks = [batch.part(order[start : start + self.chunk]) for start in range(0, batch.size, self.chunk)]
        is_full = (self.size + batch.size) * batch.boxes[0].nbytes > self.memory_limit
        for chunk in reversed(chunks) if is_full else chunks:
            if is_full:
                self._stack.append(chunk)
            else:
                heapq.heappush(self._heap, (float(chunk.lower.min()), next(self._serials), chunk))
            self.size += chunk.size

    def coarsen(self) -> None:
        """Free nearly all memory, by keeping each chunk as its hull."""
        for k, (lowest, serial, batch) in enumerate(self._heap):
            self._heap[k] = lowest, serial, batch.as_one()
        for k, batch in enumerate(self._stack):
            self._stack[k] = batch.as_one()
        self.size = len(self._heap) + len(self._stack)

    def pop(self, wanted: int) -> Batch:
        """A copy of about this many boxes. The queue must not be empty."""
        chunks, count = [], 0
        while count < wanted and count < self.size:
            chunks.append(self._stack.pop() if self._stack else heapq.heappop(self._heap)[2])
            count += chunks[-1].size
        self.size -= count
        return joined(chunks)
