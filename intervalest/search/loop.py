"""The one search loop: take boxes from the queue, process them, put back what is left. On one thread or several."""

from __future__ import annotations

import math
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeVar

from intervalest.arithmetic.environment import require_standard_floats
from intervalest.compiler import clock
from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.routines import expect
from intervalest.expression.tape import Tape
from intervalest.search.queue import Batch, BoxQueue, Snapshot

# Takes some boxes, keeps or drops those that it is done with, and returns the pieces of the rest.
Processor = Callable[[Batch], Batch]

# Instructions times unknowns, for a batch of a few milliseconds.
_WORK_PER_BATCH = 3_000_000
_LARGEST_BATCH, _LARGEST_INTEGRATED = 2048, 128  # the second for differential equations
# The queue orders whole chunks, of this many to a batch: finer ones keep the order better, and cost more of Python.
_CHUNKS_IN_A_BATCH, _CHUNKS_IN_A_LONG_BATCH = 4, 32
_CHUNKS_ON_ONE_THREAD = 8  # a shorter search would not pay for setting up the others
_REPORT_EVERY, _WAIT_FOR_WORKERS = 0.1, 1.0  # seconds
_GROWTH = 8  # a long batch is at most 1/8 of the queue and 1/64 of the search so far, lest it spoil the order


class Progress(NamedTuple):
    seconds: float
    boxes: int
    waiting: int
    lower: float | None = None
    upper: float | None = None


class SearchState:
    """What the processors of a search must know, and where they leave all that they do not return to the queue."""

    allows_repeats = False  # whether a box may be both here and in the queue, and the queue's boxes may overlap

    def blank(self) -> Self:
        """For a worker on another machine: a copy with what it must know, and nothing found yet."""
        raise NotImplementedError

    def absorb(self, other: Self) -> None:
        """Take over what a worker has found."""
        raise NotImplementedError

    def snapshot(self, queue: BoxQueue) -> Snapshot:
        raise NotImplementedError

    def bounds(self, queue: BoxQueue, lent: Sequence[Batch]) -> tuple[float, ...]:
        """On a minimum, for the progress line."""
        return ()


Found = TypeVar("Found", bound=SearchState)
# It travels to a cluster's workers, and so must be picklable.
ProcessorMaker = Callable[[Found, BoxQueue, "Run"], Processor]


class Checkpoint(Protocol):
    restored: Snapshot | None

    @property
    def is_due(self) -> bool: ...

    def save(self, snapshot: Snapshot) -> None: ...


class Machines(Protocol):
    def work(self, search: Search[Any], over: Callable[[], bool]) -> None:
        """Search on other machines. Every box is back in the queue afterwards."""


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class Run:
    """The clock and the limits of one solve, which may take several searches."""

    time_limit: float = math.inf
    threads: int = 1
    report: Callable[[Progress], None] | None = None
    workers: Machines | None = None
    checkpoint: Checkpoint | None = None  # for a run of one search
    boxes: int = 0
    reserved: float = 0.0  # the seconds that reporting will take
    interrupted: bool = False
    out_of_memory: bool = False
    started: float = field(default_factory=clock.now)
    _reported: float = 0.0

    @property
    def seconds(self) -> float:
        return clock.now() - self.started

    @property
    def must_stop(self) -> bool:
        return self.interrupted or self.out_of_memory or self.seconds_left <= 0

    @property
    def seconds_left(self) -> float:
        return self.time_limit - self.seconds - self.reserved

    @contextmanager
    def without_limit(self) -> Iterator[None]:
        """For a short step that a result cannot do without."""
        limit, self.time_limit = self.time_limit, math.inf
        try:
            yield
        finally:
            self.time_limit = limit

    def tell(self, waiting: int, bounds: Callable[[], tuple[float, ...]] | None) -> None:
        if self.report and self.seconds > self._reported + _REPORT_EVERY:
            self._reported = self.seconds
            self.report(Progress(self._reported, self.boxes, waiting, *(bounds() if bounds else ())))


@contextmanager
def running(time_limit: float, threads: int, report: Callable[[Progress], None] | None) -> Iterator[Run]:
    """The first Ctrl-C only asks the run to stop, so that no box is lost on the way. A second one raises."""
    require_standard_floats()
    expect("intervalest.search")
    run = Run(time_limit, threads, report)

    def interrupt(*_: object) -> None:
        if run.interrupted:
            raise KeyboardInterrupt
        run.interrupted = True

    in_main = threading.current_thread() is threading.main_thread()
    catches = in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if catches:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield run
    finally:
        if catches:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    require_standard_floats()


def batch_size(tape: Tape) -> int:
    steps = tape.first_row_result - tape.first_result + tape.rows * (tape.slots - tape.first_row_result + 2) + 4
    groups = _WORK_PER_BATCH // (WIDTH * steps * (12 + tape.parameters + 4 * tape.locals))
    return min(WIDTH * max(groups, 1), _LARGEST_INTEGRATED if tape.integrations.plans else _LARGEST_BATCH)


def queue_for(tape: Tape) -> BoxQueue:
    return BoxQueue(chunk=max(batch_size(tape) // _CHUNKS_IN_A_BATCH, WIDTH))


class Search(Generic[Found]):
    """Each thread has a processor of its own. Other threads, or a cluster, join once the search shows itself long."""

    def __init__(self, queue: BoxQueue, make_processor: ProcessorMaker[Found], run: Run, state: Found) -> None:
        self.queue, self.make_processor, self.run, self.state = queue, make_processor, run, state
        self._processors = [make_processor(state, queue, run)]
        self._turn = threading.Condition()
        self._busy, self._failed, self._last_box = 0, False, 0.0
        self._seconds_for_a_box = 0.0

    @property
    def processor(self) -> Processor:
        """That of the calling thread."""
        return self._processors[0]

    @property
    def boxes_left(self) -> float:
        return self._last_box - self.run.boxes

    def go(self, more_boxes: float = math.inf) -> None:
        """Until the queue is empty, the run must stop, or this many boxes have been examined."""
        run, self._last_box = self.run, self.run.boxes + more_boxes
        solo = run.boxes + _CHUNKS_ON_ONE_THREAD * self.queue.chunk if run.threads > 1 or run.workers else math.inf
        while self.queue.size and not run.must_stop and self.boxes_left > 0:
            self._work(0, until=lambda: run.boxes > solo and self.queue.size > self.queue.chunk)
            if run.workers and self.queue.size and not self._over():
                run.workers.work(self, self._over)
            if self.queue.size and not self._over():
                self._work_on_threads()
            if run.checkpoint and run.checkpoint.is_due:
                run.checkpoint.save(self.state.snapshot(self.queue))

    def tell(self, lent: Sequence[Batch] = ()) -> None:
        self.run.tell(self.queue.size + sum(each.size for each in lent), lambda: self.state.bounds(self.queue, lent))

    def _work_on_threads(self) -> None:
        """With a cluster that has no workers, only for a while, since some may come."""
        run = self.run
        last_second = run.seconds + _WAIT_FOR_WORKERS if run.workers else math.inf
        self._processors += [
            self.make_processor(self.state, self.queue, run) for _ in range(run.threads - len(self._processors))
        ]

        def work(number: int) -> None:
            self._work(number, until=lambda: run.seconds > last_second)

        with ThreadPoolExecutor(run.threads, initializer=require_standard_floats) as threads:
            helpers: list[Future[None]] = []
            with suppress(RuntimeError):  # there is no memory for another thread, so the others do the work
                helpers.extend(threads.submit(work, number) for number in range(1, run.threads))
            work(0)
        for helper in helpers:
            helper.result()

    def _over(self) -> bool:
        """For now: a checkpoint needs every box back in the queue."""
        run = self.run
        return self._failed or run.must_stop or self.boxes_left <= 0 or bool(run.checkpoint and run.checkpoint.is_due)

    def _work(self, number: int, until: Callable[[], bool]) -> None:
        try:
            while not until() and (batch := self._take(reports=number == 0)) is not None:
                self._process(number, batch)
        except BaseException:
            with self._turn:
                self._failed = True
                self._turn.notify_all()
            raise

    def _process(self, number: int, batch: Batch) -> None:
        try:
            started = self.run.seconds
            pieces = self._processors[number](batch)
            self._seconds_for_a_box = (self.run.seconds - started) / max(batch.size, WIDTH)
            with self._turn:
                self.queue.push(pieces)
        except MemoryError:
            if not self.state.allows_repeats:
                raise
            with self._turn:  # the tests shrink a box only around its answers, so wherever they broke off it holds them
                self.run.out_of_memory = True
                self.queue.coarsen()
                self.queue.push(batch.as_one())
        with self._turn:
            self._busy -= 1
            self._turn.notify_all()

    def _take(self, reports: bool) -> Batch | None:
        with self._turn:
            self._turn.wait_for(lambda: self.queue.size or not self._busy or self._failed)
            if not self.queue.size or self._over():
                return None
            if reports:
                self.tell()
            # A long search takes more at a time, since Python's share of each batch holds up the other threads.
            usual, longest = _CHUNKS_IN_A_BATCH * self.queue.chunk, _CHUNKS_IN_A_LONG_BATCH * self.queue.chunk
            most = min(max(usual, min(self.queue.size, self.run.boxes // _GROWTH) // _GROWTH), longest)
            affordable = max(self.run.seconds_left / (self._seconds_for_a_box + 1e-9), 1)
            batch = self.queue.pop(int(min(most, affordable, self.queue.size // (self._busy + 1) + 1)))
            self._busy += 1
            self.run.boxes += batch.size
            return batch
