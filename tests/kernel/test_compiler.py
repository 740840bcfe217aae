"""Compiled code is loaded when needed, and is safe with threads, forks, copies and a damaged cache."""

import ast
import copy
import os
import pickle
import pkgutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sweeping import Single

import intervalest
from intervalest.compiler import cache
from intervalest.compiler.memory import Record
from intervalest.enclosure.outputs import outputs


def run(program):
    """In a new process, where nothing is loaded yet. The limit only turns a deadlock into a failure."""
    subprocess.run([sys.executable, "-W", "ignore", "-c", program], check=True, timeout=600)


def test_intervals_need_one_routine_and_derivatives_no_solver():
    run("""
import sys
import intervalest as ie
from intervalest.compiler.routines import ROUTINES
ie.Interval(1, 2).exp()
assert len(ROUTINES) == 1, list(ROUTINES)
ie.gradient("x^2", {"x": 1})
assert "intervalest.search" not in sys.modules
""")


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_while_another_thread_loads_the_kernel():
    run("""
import os, threading
import intervalest as ie
from intervalest.compiler import cache, routines

load, loading, forking = cache.load, threading.Event(), threading.Event()
cache.load = lambda symbols: (loading.set(), forking.wait(), load(symbols))[-1]
os.register_at_fork(before=forking.set)  # runs before the hook of `routines`, which is older
threading.Thread(target=ie.Interval(1, 2).exp).start()
loading.wait()
if os.fork() == 0:
    os._exit(0 if 1 in ie.minimize("x^2 + 1", {"x": (-1, 2)}, threads=2).objective else 1)
assert os.wait()[1] == 0
assert 2 in ie.gradient("x^2", {"x": 1})
""")


def test_threads_that_start_different_work_at_once():
    run("""
import sys
from concurrent.futures import ThreadPoolExecutor
import intervalest as ie

sys.setswitchinterval(1e-5)
box = {"x": (0, 3)}
checks = [
    lambda: 1 in ie.Interval(0).exp(),
    lambda: 2 in ie.gradient("x^2", box),
    lambda: 1 in ie.minimize("(x - 2)^2 + 1", box).objective,
    lambda: 2 in ie.roots("x^2 - 4", box).roots[0].box["x"],
]
with ThreadPoolExecutor(8) as threads:
    assert all(threads.map(lambda check: check(), checks * 2))
""")


def test_threads_that_meet_at_a_new_record_get_one_table(monkeypatch):
    class Pair(Record):
        first: int
        second: int

    make, both_inside, pair = Pair._words, threading.Barrier(2), Pair(1, 2)
    monkeypatch.setattr(Pair, "_words", lambda self: (both_inside.wait(), make(self))[1])
    with ThreadPoolExecutor(2) as threads:
        one, other = threads.map(lambda _: pair.pointer, range(2))
    assert one == other == pair.pointer


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda work: pickle.loads(pickle.dumps(work))])
def test_a_copy_works_in_memory_of_its_own(duplicate):
    work = Single("square").work
    outputs(work, np.full((1, 2, 2), 2.0))
    before, twin = work.values.doubles.copy(), duplicate(work)
    assert (twin.values.doubles == before).all()
    assert outputs(twin, np.full((1, 2, 2), 3.0)).ends[0, 0] == pytest.approx(9)
    assert (work.values.doubles == before).all()


def test_a_damaged_object_file_is_never_loaded(tmp_path):
    path = tmp_path / "routine.o"
    cache.store(path, b"machine code")
    assert cache._read(path) == b"machine code"
    whole = path.read_bytes()
    for damaged in whole[:-1], whole[:-1] + b"?", b"":
        path.write_bytes(damaged)
        assert cache._read(path) is None


def test_an_edit_to_anything_that_a_routine_imports_renames_its_file(monkeypatch):
    symbol, source = "intervalest.enclosure.affine.sweep_forms", cache._source
    before = cache._file_name(symbol)
    for edited in "arithmetic.rounding", "arithmetic.error_function", "compiler.numba_types":
        changes = {f"intervalest.{edited}": b"#"}
        monkeypatch.setattr(cache, "_source", lambda module, changes=changes: source(module) + changes.get(module, b""))
        assert cache._file_name(symbol) != before


def test_the_cache_sees_every_import_that_python_sees():
    """One that it missed would leave stale machine code running on records of a new layout."""
    for _, module, _ in pkgutil.walk_packages(intervalest.__path__, "intervalest."):
        imported = set()
        for statement in ast.parse(cache._source(module)).body:
            if isinstance(statement, ast.Import):
                imported |= {each.name for each in statement.names}
            elif isinstance(statement, ast.ImportFrom):
                assert not statement.level, f"{module} has a relative import"
                imported |= {statement.module, *(f"{statement.module}.{each.name}" for each in statement.names)}
        assert set(filter(cache._source, imported)) <= cache._dependencies(module), module
