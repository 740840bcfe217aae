import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import special
from solver.problems import EXAMPLES, egg_crate, example, near

import intervalest as ie

# Saves after every batch, and dies without warning after the fourth time.
DYING = """
import os, sys
from intervalest.cli.main import main
from intervalest.storage.checkpoints import CheckpointFile

save, saves = CheckpointFile.save, []
def save_and_die(self, snapshot):
    save(self, snapshot)
    saves.append(None)
    if len(saves) == 4:
        os._exit(9)  # as abrupt as a kill, on any system
    self.last = len(examined)

from intervalest.search.queue import BoxQueue
push, examined = BoxQueue.push, []
BoxQueue.push = lambda self, batch: (examined.append(None), push(self, batch))
CheckpointFile.save = save_and_die
CheckpointFile.is_due = property(lambda self: len(examined) > getattr(self, "last", 1))
main(sys.argv[1:])
"""


def killed(*arguments):
    process = subprocess.run([sys.executable, "-c", DYING, *map(str, arguments), "--threads=1"], capture_output=True)
    assert process.returncode == 9, process.stderr


@pytest.mark.parametrize("name", ["ratkowsky", "wilson-eiv-3"])
def test_a_killed_fit_resumes_to_the_same_answer(name, tmp_path):
    killed("fit", EXAMPLES / f"{name}.toml", "--checkpoint", tmp_path / "search")
    assert len(np.load(tmp_path / "search")["boxes"]) > 1
    resumed, whole = example(name).solve(checkpoint=tmp_path / "search"), example(name).solve()
    assert resumed.status == "proved"
    assert resumed.objective.lo <= whole.objective.hi
    assert whole.objective.lo <= resumed.objective.hi
    assert [each.unique for each in resumed.minimizers] == [True]
    assert resumed.estimate == pytest.approx(whole.estimate, rel=1e-8)


def test_a_killed_enumeration_loses_no_point(tmp_path):
    f, bounds, count = egg_crate(12)
    sides = "\n".join(f"{name} = [{lo!r}, {hi!r}]" for name, (lo, hi) in bounds.items())
    (tmp_path / "crate.toml").write_text(f'minimize = "{f}"\n[parameters]\n{sides}\n')
    killed("stationary", tmp_path / "crate.toml", "--checkpoint", tmp_path / "search")
    for _ in "resumed", "and again from the finished search":
        found = ie.load(tmp_path / "crate.toml").stationary_points(checkpoint=tmp_path / "search")
        assert [each.unique for each in found.points] == [True] * count


def test_a_finished_search_is_not_done_again(tmp_path):
    first, second = (example("ratkowsky").solve(checkpoint=tmp_path / "search") for _ in range(2))
    assert second.status == "proved"
    assert second.minimizers[0].unique
    assert second.boxes < first.boxes / 10


def test_a_looser_search_can_be_tightened(tmp_path):
    example("kowalik").solve(checkpoint=tmp_path / "search", time_limit=0)
    example("kowalik").solve(checkpoint=tmp_path / "search", tolerance=0.5)
    assert near(example("kowalik").solve(checkpoint=tmp_path / "search").objective, 3.0748e-4, 1e-8)


@pytest.mark.parametrize(
    "ask",
    [
        lambda path: ie.minimize("(x - 2)^2 + y^2", {"x": (0, 3), "y": (-1, 1)}, checkpoint=path),
        lambda path: ie.minimize("(x - 1)^2 + y^2", {"x": (0, 4), "y": (-1, 1)}, checkpoint=path),
        lambda path: ie.minimize("(x - 1)^2 + y^2", {"y": (-1, 1), "x": (0, 3)}, checkpoint=path),
        lambda path: ie.minimize("(x - 1)^2 + y^2", {"x": (0, 3), "y": (-1, 1)}, subject_to="x <= y", checkpoint=path),
        lambda path: ie.stationary_points("(x - 1)^2 + y^2", {"x": (0, 3), "y": (-1, 1)}, checkpoint=path),
    ],
)
def test_a_checkpoint_of_something_else_is_refused_and_kept(ask, tmp_path):
    path = tmp_path / "search"
    ie.minimize("(x - 1)^2 + y^2", {"x": (0, 3), "y": (-1, 1)}, checkpoint=path)
    content = path.read_bytes()
    with pytest.raises(ie.InputError, match="checkpoint of another"):
        ask(path)
    assert path.read_bytes() == content


def test_other_data_make_another_problem(tmp_path):
    ie.fit("y = a*x", {"x": [1, 2], "y": [1, 2]}, {"a": (0, 5)}, checkpoint=tmp_path / "search")
    with pytest.raises(ie.InputError, match="another problem"):
        ie.fit("y = a*x", {"x": [1, 2], "y": [1, 2.000001]}, {"a": (0, 5)}, checkpoint=tmp_path / "search")


def test_damage_is_noticed_wherever_it_is(tmp_path):
    path = tmp_path / "search"
    example("bod-6").solve(checkpoint=path)
    content, arrays = path.read_bytes(), dict(np.load(path))
    places = [content.index(arrays[key].tobytes()) for key in ("header", "boxes", "lower", "point", "incumbent")]
    flipped = [content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :] for place in places]
    for damaged in [b"t,c\n1,2\n", content[: len(content) // 2], *flipped]:
        path.write_bytes(damaged)
        with pytest.raises(ie.InputError, match="damaged"):
            example("bod-6").solve(checkpoint=path)
        assert path.read_bytes() == damaged


def test_format_1_keeps_opening(tmp_path):
    path = shutil.copy(Path(__file__).with_name("bod-6-format-1.checkpoint"), tmp_path)
    fit = example("bod-6").solve(checkpoint=path)
    assert fit.status == "proved"
    assert near(fit.objective, 25.990267, 1e-6)


def test_format_1_keeps_opening_for_a_function_that_is_now_traced_otherwise(tmp_path):
    def model(x, a, b):
        return a * special.ndtr(x - b) + special.erfc(b * x) + special.erfc(-x / b)

    path, data = shutil.copy(Path(__file__).with_name("erfc-format-1.checkpoint"), tmp_path), {"x": [1, 2, 3, 4]}
    fit = ie.fit(model, data | {"y": [2, 3, 3.5, 4]}, {"a": (0, 5), "b": (0.5, 5)}, checkpoint=path)
    assert fit.status == "proved"
