"""Time and memory that run out."""

import re

import numpy as np
import pytest
from solver.problems import count_boxes_as_seconds, egg_crate, example, holds

import intervalest as ie
from intervalest.cli.main import main
from intervalest.problem.formulation import formulate
from intervalest.problem.stating import state
from intervalest.search.clusters import merged
from intervalest.search.loop import Run
from intervalest.search.minima import incumbent
from intervalest.search.minima import processing as examining
from intervalest.search.minima.minimization import Minimization
from intervalest.search.points import enumeration
from intervalest.search.queue import Batch
from intervalest.search.status import Tolerance
from intervalest.solve.regions.inversion import set_inversion


def test_the_clock_is_read_after_each_step_of_a_large_descent(monkeypatch):
    steps, iterate = [], incumbent.iterate
    monkeypatch.setattr(incumbent, "iterate", lambda descent, count: (steps.append(count), iterate(descent, count)))
    monkeypatch.setattr(Run, "seconds", property(lambda run: sum(steps)))
    names = [f"x{j}" for j in range(120)]
    f = "+".join(f"({x}^2 - 1)^2 + 0.1*{x}*{y}" for x, y in zip(names, names[1:] + names[:1], strict=True))
    result = ie.minimize(f, dict.fromkeys(names, (-2, 2)), subject_to="+".join(names) + " <= 1", time_limit=2)
    assert (result.status, result.boxes, steps) == ("unfinished", 0, [1, 1])


def test_time_spent_before_a_fit_does_not_make_its_boxes_seem_slow(monkeypatch):
    """A region makes many fits on one clock."""
    x = np.linspace(0, 9, 30)
    data, bounds = {"x": x, "y": np.sin(7 * x) + 0.3 * np.cos(x * x)}, {"a": (0, 2), "w": (0, 100), "p": (-2, 2)}
    objective = formulate(state(parameters=bounds, data=data, model="y = a*sin(w*x + p)")).objective
    rounds, search_far = [], Minimization._search_far
    monkeypatch.setattr(Minimization, "_search_far", lambda search: (rounds.append(search), search_far(search))[1])

    def rounds_after(seconds):
        rounds.clear()
        monkeypatch.setattr(Run, "seconds", property(lambda run: seconds + len(rounds) / 10))
        Minimization(objective, Tolerance(1e-6), Run()).solve()
        return len(rounds)

    assert rounds_after(40) == rounds_after(0)


@pytest.mark.parametrize("limit", [5000, 6000])
def test_no_batch_is_larger_than_the_time_left_allows(monkeypatch, limit):
    examined, examine = [], enumeration._Processor.__call__
    monkeypatch.setattr(
        enumeration._Processor, "__call__", lambda *all: (examined.append(all[1].size), examine(*all))[1]
    )
    monkeypatch.setattr(Run, "seconds", property(lambda run: sum(examined)))
    f, bounds, _ = egg_crate(100)
    assert ie.stationary_points(f, bounds, threads=1, time_limit=limit).status == "unfinished"
    assert sum(examined) < limit + 512  # a chunk of the queue


def run_out_in(monkeypatch, owner, name, call):
    original, calls = getattr(owner, name), []

    def failing(*arguments):
        calls.append(None)
        if len(calls) == call:
            raise MemoryError
        return original(*arguments)

    monkeypatch.setattr(owner, name, failing)


@pytest.mark.parametrize("call", [1, 4])
def test_a_minimization_that_runs_out_of_memory_is_valid(monkeypatch, call):
    whole = example("ratkowsky").solve()
    run_out_in(monkeypatch, examining, "split", call)
    part = example("ratkowsky").solve(threads=1)
    assert part.status == "unfinished"
    assert "memory" in part.advice[0]
    assert part.objective.lo <= whole.objective.lo
    assert any(holds(each.box, whole.estimate) for each in part.minimizers)


def test_an_enumeration_that_runs_out_of_memory_loses_no_point(monkeypatch):
    f, bounds, _ = egg_crate(5)
    whole = ie.stationary_points(f, bounds)
    run_out_in(monkeypatch, enumeration, "split", 3)
    part = ie.stationary_points(f, bounds, threads=1)
    assert part.status == "unfinished"
    for point in whole.points:
        assert any(
            holds(each.box, {name: x.lo / 2 + x.hi / 2 for name, x in point.box.items()}) for each in part.points
        )


def test_the_command_says_that_a_region_ran_out_of_memory(monkeypatch, capsys):
    run_out_in(monkeypatch, set_inversion.SetInversion, "_collect", 1)
    assert main(["region", example("bod-6")._statement.source]) == 1
    assert "memory ran out" in capsys.readouterr().err


def test_the_advice_names_the_part_of_a_range_that_stays_open(monkeypatch):
    count_boxes_as_seconds(monkeypatch)
    rough = "(x - 1)^2*(x + 5)^2/1e3 + (y - 2)^2 + where(x < -3, 1e4*(sin(1e5*x*y)^2 + cos(1e5*x*y)^2 - 0.9999), 0)"
    found = ie.minimize(rough, {"x": (-9, 9), "y": (-9, 9)}, time_limit=20, threads=1)
    (advice,) = [text for text in found.advice if "stay open" in text]
    cut = re.search(r"(?:9\d|100)% have x below (\S+)\. .* lower bound from there toward 1,", advice)
    assert -9 < float(cut[1]) <= -2.9


def test_a_best_value_of_zero_leaves_a_margin_before_any_blame(monkeypatch):
    count_boxes_as_seconds(monkeypatch)
    found = ie.minimize("-floor(1 - k^2)*sin(k)/k + k^2", {"k": (-1, 1)}, time_limit=50, threads=1)
    assert (found.status, found.estimate["k"]) == ("unfinished", 0)
    assert not [text for text in found.advice if "stay open" in text]


def test_many_boxes_that_are_left_over_are_merged_in_few_steps(monkeypatch):
    hulls, as_one = [], Batch.as_one
    monkeypatch.setattr(Batch, "as_one", lambda batch: (hulls.append(batch.size), as_one(batch))[1])
    ends = np.arange(300_001.0)
    whole = Batch(np.stack([ends[:-1], ends[1:]], axis=1)[:, None], ends[:-1])
    batches = [whole.part(slice(first, first + 100)) for first in range(0, whole.size, 100)]
    ((box, lower),) = merged(batches, stopped=True, ceiling=250_049.5)
    assert (box.tolist(), lower) == ([[0, 250_050]], 0)
    assert len(hulls) < 200
