"""The published regions. Their figures were recomputed in floats, and are good to about the last digit."""

import numpy as np
import pytest
from region_samples import example, points_in, stopping_after

import intervalest as ie

LIMITS = {"time_limit": None, "threads": 1}
SIZES = "bod-4", "bod-8", "bod-16"


def region(name, kind, **options):
    found = example(name).region(kind, **options, **LIMITS)
    assert found.status == "proved"
    return found


def assert_encloses(interval, figure, width):
    """The figure is text, and may be off by one in its last digit."""
    digit = 10.0 ** -len(figure.partition(".")[2])
    assert interval.lo - digit <= float(figure) <= interval.hi + digit
    assert interval.width <= width


def assert_area(found, figure):
    assert_encloses(found.volume, figure, 0.05 * float(figure))
    for extent in found.hull.values():
        assert extent.inner.issubset(extent.outer)
        assert extent.inner.width >= 0.99 * extent.outer.width


def assert_hull(found, *figures):
    for extent, (lo, hi) in zip(found.hull.values(), figures, strict=True):
        assert_encloses(ie.Interval(extent.outer.lo, extent.inner.lo), lo, 0.005 * extent.outer.width)
        assert_encloses(ie.Interval(extent.inner.hi, extent.outer.hi), hi, 0.005 * extent.outer.width)


@pytest.mark.parametrize(
    ("kind", "options", "areas"),
    [
        ("likelihood", {}, ("0.6853", "0.3384", "0.1832")),
        ("bounded", {}, ("0.2361", "0.1538", "0.0740")),
        ("bounded", {"errors": "joint"}, ("0.7369", "0.6716", "0.6175")),
    ],
)
def test_areas(kind, options, areas):
    for name, area in zip(SIZES, areas, strict=True):
        found = region(name, kind, level=0.9, **options)
        assert_area(found, area)
        assert (found.components, found.open, found.warnings) == (1, [], [])


@pytest.mark.parametrize(("name", "threshold"), [("bod-4", "7.589"), ("bod-8", "8.977"), ("bod-16", "12.868")])
def test_credible_thresholds(name, threshold):
    assert_encloses(region(name, "credible", level=0.9).threshold, threshold, 0.02)


@pytest.mark.parametrize("name", [*SIZES, "ratkowsky"])
def test_errors_of_one_sigma_refute_the_model(name):
    found = region(name, "bounded", size=1)
    assert (found.hull, found.components, found.volume) == (None, 0, ie.Interval(0))
    assert "does not fit" in str(found)


@pytest.mark.parametrize(("name", "lowest"), [("bod-4", "-7.6623"), ("bod-8", "-11.8952"), ("bod-16", "-21.2029")])
def test_lowest_log_likelihoods_of_smr_regions(name, lowest):
    found = region(name, "smr", level=0.9)
    assert_encloses(found.log_likelihood, lowest, 0.01)
    assert found.volume.hi < 1.05 * found.volume.lo
    assert (found.components, found.warnings) == (1, [])
    if name == "bod-8":
        assert_hull(found, ("19.5260", "23.8980"), ("0.29489", "0.52042"))


def test_the_smr_region_of_independent_errors():
    found = region("bod-8", "smr", level=0.9, errors="independent", precision=0.02)
    for extent, (lo, hi) in zip(found.hull.values(), [(18.171, 27.710), (0.2100, 0.6617)], strict=True):
        assert extent.outer.lo <= lo < hi <= extent.outer.hi
        assert extent.outer.width < 1.04 * (hi - lo)


def test_an_smr_region_in_four_parameters():
    found = region("cardinal", "smr", precision=0.3)
    assert_encloses(found.log_likelihood, "12.7494", 0.5)


def test_a_bounded_region_lies_inside_the_smr_region():
    bounded = region("cardinal", "bounded", size=1, precision=0.2)
    with stopping_after(30_000):
        smr = example("cardinal").region("smr", errors="independent", size=1, **LIMITS)
    members = points_in(bounded.paving.inner, 1000, np.random.default_rng(0))
    assert len(members)
    assert (smr.paving.classify(members) >= 0).all()


def test_profile_intervals():
    assert_hull(region("bod-8", "profile"), ("19.6764", "23.5940"), ("0.30441", "0.50727"))


def test_a_straight_line_has_walds_ellipse():
    found, wald = region("line-ls", "likelihood"), example("line-ls").region("wald")
    assert_encloses(found.threshold, "43.8859", 1e-5)
    assert_area(found, "2.5303")
    assert wald.status == "approximate"
    assert wald.volume.hi == pytest.approx(2.5303, abs=1e-4)
    for name, extent in found.hull.items():
        assert extent.inner.issubset(wald.hull[name].outer)
        assert wald.hull[name].outer.issubset(extent.outer)


def test_an_open_region():
    found = region("bod-6", "likelihood")
    assert_encloses(found.threshold, "116.232", 1e-4)
    assert_area(found, "259.05")
    assert found.open == ["theta1", "theta2"]
    assert "it reaches the bounds" in str(found)


def test_a_symmetric_model_has_two_components():
    t = np.arange(1, 13) / 2
    data = {"t": t, "y": np.exp(-0.3 * t) + np.exp(-2 * t) + 0.01 * np.cos(9 * t)}
    found = ie.fit("y = exp(-a*t) + exp(-b*t)", data, {"a": (0, 5), "b": (0, 5)}, **LIMITS).region(**LIMITS)
    first, second = found.paving.components()
    assert found.components == 2
    assert {first.contains((0.3, 2)), second.contains((0.3, 2))} == {True, False}
    assert not first.volume.isdisjoint(second.volume)
