"""The one search loop: take boxes from the pool, examine them, put back what is left. On one thread or several."""

import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from intervalest.arithmetic.environment import require_standard_floats
from intervalest.compiler.lanes import WIDTH
from intervalest.compiler.routines import load_kernel
from intervalest.expression.tape import Tape
from intervalest.search.pool import Batch, Pool

# Takes some boxes, keeps or drops those that it is done with, and returns the pieces of the rest.
Examiner = Callable[[Batch], Batch]

# Instructions times unknowns, for a batch of a few milliseconds.
_WORK_PER_BATCH = 3_000_000
_LARGEST_BATCH = 2048
_REPORT_EVERY = 0.1


class Progress(NamedTuple):
    seconds: float
    boxes: int
    waiting: int
    lower: float | None = None
    upper: float | None = None


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass
class Run:
    """The clock and the limits of one solve, which may take several searches."""

    time_limit: float = math.inf
    threads: int = 1
    report: Callable[[Progress], None] | None = None
    boxes: int = 0
    interrupted: bool = False
    started: float = field(default_factory=time.perf_counter)
    _reported: float = 0.0

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def must_stop(self) -> bool:
        return self.interrupted or self.seconds >= self.time_limit

    def tell(self, waiting: int, bounds: Callable[[], tuple[float, float]] | None) -> None:
        if self.report and self.seconds > self._reported + _REPORT_EVERY:
            self._reported = self.seconds
            self.report(Progress(self._reported, self.boxes, waiting, *(bounds() if bounds else ())))


@contextmanager
def running(time_limit: float, threads: int, report: Callable[[Progress], None] | None) -> Iterator[Run]:
    """The first Ctrl-C only asks the run to stop, so that no box is lost on the way. A second one raises."""
    require_standard_floats()
    load_kernel()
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
    return min(WIDTH * max(groups, 1), _LARGEST_BATCH)


def pool_for(tape: Tape) -> Pool:
    return Pool(chunk=max(batch_size(tape) // 4, WIDTH))


class Search:
    """Each thread has an examiner of its own. Further threads join only once the search has shown itself to be long."""

    def __init__(
        self,
        pool: Pool,
        make_examiner: Callable[[], Examiner],
        run: Run,
        bounds: Callable[[], tuple[float, float]] | None = None,
    ) -> None:
        self.pool, self.run, self._make_examiner, self._bounds = pool, run, make_examiner, bounds
        self._examiners = [make_examiner()]
        self._turn = threading.Condition()
        self._busy, self._failed = 0, False

    def go(self, more_boxes: float = math.inf) -> None:
        """Until the pool is empty, the run must stop, or this many boxes have been examined."""
        self._last_box = self.run.boxes + more_boxes
        solo = self.run.boxes + 8 * self.pool.chunk if self.run.threads > 1 else math.inf
        self._work(0, until=lambda: self.run.boxes > solo and self.pool.size > 4 * self.pool.chunk)
        if self.pool.size and not self._over():
            self._examiners += [self._make_examiner() for _ in range(self.run.threads - len(self._examiners))]
            with ThreadPoolExecutor(self.run.threads - 1, initializer=require_standard_floats) as threads:
                helpers = [threads.submit(self._work, number) for number in range(1, self.run.threads)]
                self._work(0)
            for helper in helpers:
                helper.result()

    def _over(self) -> bool:
        return self._failed or self.run.must_stop or self.run.boxes >= self._last_box

    def _work(self, number: int, until: Callable[[], bool] = lambda: False) -> None:
        try:
            while not until() and (batch := self._take(reports=number == 0)) is not None:
                pieces = self._examiners[number](batch)
                with self._turn:
                    self.pool.push(pieces)
                    self._busy -= 1
                    self._turn.notify_all()
        except BaseException:
            with self._turn:
                self._failed = True
                self._turn.notify_all()
            raise

    def _take(self, reports: bool) -> Batch | None:
        with self._turn:
            self._turn.wait_for(lambda: self.pool.size or not self._busy or self._failed)
            if not self.pool.size or self._over():
                return None
            if reports:
                self.run.tell(self.pool.size, self._bounds)
            batch = self.pool.pop(min(4 * self.pool.chunk, self.pool.size // (self._busy + 1) + 1))
            self._busy += 1
            self.run.boxes += batch.size
            return batch
