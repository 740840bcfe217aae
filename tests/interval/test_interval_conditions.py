"""Comparisons, and choices made by them."""

import itertools
import math
import operator
from fractions import Fraction

import numpy as np
import pytest
from interval_samples import INF, same

from intervalest import InputError, Interval, UndecidedError

RELATIONS = {np.less: operator.lt, np.less_equal: operator.le, np.greater: operator.gt, np.greater_equal: operator.ge}
RELATIONS |= {np.equal: operator.eq, np.not_equal: operator.ne}


def answers(comparison):
    try:
        return {bool(comparison)}
    except UndecidedError:
        return {True, False}


@pytest.mark.parametrize("ufunc", RELATIONS, ids=lambda ufunc: ufunc.__name__)
def test_a_comparison_is_decided_just_if_all_members_agree(ufunc):
    relation = RELATIONS[ufunc]
    members = {Interval(a, b): np.arange(a, b + 0.25, 0.5) for a in range(3) for b in range(a, 3)}
    for x, y in itertools.product(members, repeat=2):
        expected = {relation(a, b) for a in members[x] for b in members[y]}
        assert answers(ufunc(x, y)) == expected
        assert np.where(ufunc(x, y), Interval(1), 0) == Interval(min(expected), max(expected))


@pytest.mark.parametrize("relation", RELATIONS.values())
def test_numbers_are_compared_exactly(relation):
    for double, number in (0.1, Fraction(1, 10)), (2.0**53, 2**53 + 1), (1.0, 1), (1.0, INF), (1.0, -(10**400)):
        assert relation(Interval(double), number) == relation(double, number)
        assert relation(number, Interval(double)) == relation(number, double)
    for infinity in INF, -INF:
        assert answers(relation(Interval.entire(), infinity)) == {relation(0, infinity)}
    assert answers(relation(Interval.entire(), 10**400)) == {True, False}


def test_a_branch_raises_and_where_encloses():
    x = Interval(0.9, 1.1)
    for branch in lambda: x - 1 if x > 1 else x, lambda: max(x, 1), lambda: x == 1 or x, lambda: not x - 1:
        with pytest.raises(UndecidedError, match="where"):
            branch()
    assert Interval(0, 1) in np.where(x > 1, x - 1, x)
    assert np.where(x > 0, x - 1, x) == x - 1
    assert np.where(x > 1, 5, 3) == Interval(3, 5)


def test_an_undecided_comparison_is_no_mask_and_no_number():
    x = Interval([0, 2], [1, 4])
    for misuse in lambda c: x[c], lambda c: np.ones(2)[c], lambda c: c * x, np.sum, np.asarray, list, np.nonzero:
        with pytest.raises(UndecidedError):
            misuse(x > 3)
    assert same(x[x > 1.5], x[1:])


def test_conditions_combine():
    x = Interval([0, 2, 5], [1, 4, 6])

    def truth(condition):
        return np.where(condition, Interval(1), 0)

    assert same(truth((x > 3) & (x < 4.5)), Interval([0, 0, 0], [0, 1, 0]))
    assert same(truth((x < 4.5) | (x > 3)), Interval([1, 1, 1]))
    assert same(truth(~(x > 3)), truth(np.logical_not(x > 3)))
    assert same(truth(~(x > 3)), Interval([1, 0, 0], [1, 1, 0]))
    assert truth(~(x[0] < 3)) == 0
    assert np.any(x > 3)
    assert not np.all(x > 3)
    assert repr(x > 3) == "[False, undecided, True]"
    assert same(np.select([x > 4.5, x > 3], [1, 2], 3), Interval([3, 2, 1], [3, 3, 1]))


def test_empty_intervals_and_nan():
    assert np.where(Interval.empty() > 0, 1, 2).is_empty
    x = Interval(-1, 4)
    assert np.where(x > 0, np.sqrt(x), np.log(x - 9)) == Interval(0, 2)
    with pytest.raises(UndecidedError, match="empty"):
        bool(Interval.empty() < 1)
    with pytest.raises(InputError, match="NaN"):
        x < math.nan  # noqa: B015


def test_two_intervals_are_equal_as_sets():
    assert (Interval(1, 2) == Interval(1, 2)) is True
    assert (Interval(1, 2) != Interval(1, 3)) is True
    assert Interval(1, 2) not in (None, "text")
    assert repr(Interval([1, 2], 2) == [2, 2]) == "[undecided, True]"
    assert (Interval([1, 2], 3) != Interval(1, 3)).tolist() == [False, True]
