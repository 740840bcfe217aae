"""Pavings as values: volumes, components, shadows, outlines and files."""

import itertools
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from region_samples import points_in
from scipy.sparse.csgraph import connected_components

import intervalest as ie

LIMITS = {"time_limit": None, "threads": 1}


def ring(precision=0.02):
    return ie.invert("x^2 + y^2", {"x": (-3, 3), "y": (-3, 3)}, (1, 4), precision=precision, **LIMITS)


def random_boxes(count, p, seed):
    random = np.random.default_rng(seed)
    corners = random.integers(0, round(3 * count ** (1 / p)), (count, p)).astype(float)
    return np.stack([corners, corners + random.integers(0, 3, corners.shape)], axis=-1)


@pytest.mark.parametrize(
    ("f", "names", "target", "volume"),
    [
        ("x^2", "x", (1, 4), 2.0),
        ("x^2 + y^2", "xy", (1, 4), 3 * math.pi),
        (["x + y", "x - y"], "xy", [(0, 1), (-1, 1)], 1.0),
        ("x^2 + y^2 + z^2", "xyz", ie.Interval(0, 1), 4 * math.pi / 3),
    ],
)
def test_volumes_of_known_solids(f, names, target, volume):
    found = ie.invert(f, dict.fromkeys(names, (-3, 3)), target, precision=0.02, **LIMITS)
    assert volume in found.volume
    assert found.volume.hi < 1.2 * found.volume.lo


@pytest.mark.parametrize("unit", [1e-120, 1.0, 1e120])
def test_a_volume_is_enclosed_in_any_unit(unit):
    boxes = np.sort(np.random.default_rng(0).random((300, 4, 2))) * np.array([unit, unit, 1 / unit, 1 / unit])[:, None]
    exact = sum(math.prod(Fraction(hi) - Fraction(lo) for lo, hi in box) for box in boxes.tolist())
    volume = ie.Paving(list("abcd"), boxes, boxes[:0]).volume
    assert volume.lo <= exact <= volume.hi < volume.lo * (1 + 1e-12)


def test_the_solutions_of_an_equation_have_only_boundary_boxes():
    found = ie.invert("x^2 + y^2", {"x": (-3, 3), "y": (-3, 3)}, (1, 1), precision=0.02, **LIMITS)
    assert (len(found.paving.inner), found.components, found.volume.lo) == (0, 1, 0)
    assert [found.contains(point) for point in [(0, 1), (-1, 0), (0, 0.9)]] == [None, None, False]


def test_no_inner_box_passes_a_decimal_bound():
    paving = ie.invert("x", {"x": ("0.1", "0.7")}, (0, 1), **LIMITS).paving
    assert Fraction("0.1") <= paving.inner.min() < paving.inner.max() <= Fraction("0.7")
    assert paving.boxes.min() <= Fraction("0.1") < Fraction("0.7") <= paving.boxes.max()


@pytest.mark.parametrize(("count", "p"), [(1, 2), (9, 1), (400, 2), (500, 3)])
def test_components_and_membership_agree_with_all_pairs(count, p):
    boxes = random_boxes(count, p, seed=count)
    paving = ie.Paving(list("abc"[:p]), boxes[::2], boxes[1::2])
    touch = ((boxes[:, None, :, 0] <= boxes[:, :, 1]) & (boxes[:, None, :, 1] >= boxes[:, :, 0])).all(axis=-1)
    sizes = np.bincount(connected_components(touch)[1])
    assert sorted(len(part.boxes) for part in paving.components()) == sorted(sizes)
    points = random_boxes(count, p, seed=0).mean(axis=-1)
    holds = ((boxes[..., 0] <= points[:, None]) & (points[:, None] <= boxes[..., 1])).all(axis=-1)
    expected = np.where(holds[:, ::2].any(axis=1), 1, np.where(holds.any(axis=1), 0, -1))
    assert paving.classify(points).tolist() == expected.tolist()


def test_points_go_by_position_or_by_name():
    found = ring()
    assert [found.contains(point) for point in [(1.5, 0), {"y": 0, "x": 0}, (2, 0)]] == [True, False, None]
    assert found.paving.classify({"x": [0, 1.5, 5], "y": 0}).tolist() == [-1, 1, -1]
    for point in (1,), {"x": 1}, (np.nan, 0), "text", [(0, 0), (1, 1)]:
        with pytest.raises(ie.InputError):
            found.contains(point)


def test_a_shadow_fills_the_hole():
    shadow = ring().paving.project("y")
    assert [shadow.contains(y) for y in (0, 1.9, 2.1)] == [True, True, False]
    with pytest.raises(ie.InputError, match="x, y"):
        ring().paving.project("z")


def test_the_polyhedron_holds_the_region_and_measures_its_correlation():
    bounds = dict.fromkeys("xyz", (-3, 3))
    found = ie.invert("(x + y)^2 + 25*(x - y)^2 + z^2", bounds, (0, 1), precision=0.03, **LIMITS)
    box, points = found.polyhedron.box, points_in(found.paving.boxes, 20_000, np.random.default_rng(0))
    scaled = {name: (values - box[name].lo) / box[name].width for name, values in zip("xyz", points.T, strict=True)}
    assert [(cut.first, cut.second) for cut in found.polyhedron.cuts] == list(itertools.combinations("xyz", 2))
    for cut, ratio in zip(found.polyhedron.cuts, (0.2, 1, 1), strict=True):
        assert cut.sum.contains(scaled[cut.first] + scaled[cut.second]).all()
        assert cut.difference.contains(scaled[cut.first] - scaled[cut.second]).all()
        assert cut.ratio == pytest.approx(ratio, abs=0.03)


def test_a_paving_is_saved_exactly(tmp_path):
    paving = ie.Paving(["θ 1", "y"], ring().paving.inner, ring().paving.boundary)
    paving.save(tmp_path / "ring.npz")
    loaded = ie.Paving.load(tmp_path / "ring.npz")
    assert loaded.names == paving.names
    assert np.array_equal(loaded.inner, paving.inner)
    assert np.array_equal(loaded.boundary, paving.boundary)


def test_format_1_is_still_read():
    paving = ie.Paving.load(Path(__file__).with_name("ring-format-1.npz"))
    assert paving.names == ["x", "y"]
    assert 3 * math.pi in paving.volume
    assert paving.contains((1.5, 0))


BOX = np.array([[[0.0, 1.0]]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 2}, "has format 2"),
        ({"inner": BOX[..., ::-1]}, "damaged"),
        ({"inner": BOX * np.nan}, "damaged"),
        ({"names": ["x", "y"]}, "damaged"),
        ({"names": np.array([print], dtype=object)}, "not a saved paving"),
    ],
)
def test_a_damaged_paving_is_refused(tmp_path, changes, message):
    np.savez(tmp_path / "p.npz", **{"format": 1, "names": ["x"], "inner": BOX, "boundary": BOX} | changes)
    with pytest.raises(ie.InputError, match=message):
        ie.Paving.load(tmp_path / "p.npz")


def test_other_files_are_refused(tmp_path):
    (tmp_path / "text.npz").write_text("x,y\n")
    for name, message in ("text.npz", "not a saved paving"), ("absent.npz", "cannot be read"):
        with pytest.raises(ie.InputError, match=f"{name}.*{message}"):
            ie.Paving.load(tmp_path / name)
