"""Which series share an error scale, and when the quick end of a profile is not trusted."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import assert_allclose

from caliberflow.extensions.fitting.error_scales import Member, shared_where_short
from caliberflow.extensions.fitting.near_profiles import NearProfile, Parabola
from caliberflow.extensions.fitting.point import FitPoint
from caliberflow.extensions.fitting.terms.base import Piece, Scatter


@pytest.mark.parametrize(
    "series, groups",
    [
        # Each series is its quantity, its unit, its size and its count. Ten points are enough.
        ([("v", "s", 1, 10), ("v", "s", 1, 10)], [[0], [1]]),
        ([("v", "s", 1, 3), ("w", "s", 5, 3)], [[0, 1]]),
        ([("v", "s", 1, 3), ("w", "s", 50, 3)], [[0], [1]]),
        ([("v", "s", 1, 3), ("w", "m", 1, 3)], [[0], [1]]),
        ([("v", "s", 0, 3), ("w", "s", 0, 3)], [[0], [1]]),
        ([("v", "s", 1, 5), ("v", "s", 1, 5), ("v", "s", 1, 10)], [[0, 1], [2]]),
        ([("v", "s", 1, 5), ("v", "s", 1, 5), ("w", "s", 2, 3)], [[0, 1, 2]]),
        ([("v", "s", 1, 10), ("v", "s", 100, 10), ("v", "s", 80, 3)], [[0], [1, 2]]),
    ],
)
def test_short_series_share_the_scale_of_their_like(series, groups):
    members = [
        Member(n, 0, Scatter(quantity, np.full(count, float(size))), unit)
        for n, (quantity, unit, size, count) in enumerate(series)
    ]
    scales = shared_where_short(members, enough=10)
    assert sorted(sorted(each.experiment for each in x.members) for x in scales) == groups


def ends_of(residual, slope, high=np.inf):
    """Return the quick ends of the interval of x, where χ² is a residual's square and 1 at them."""

    def at(x):
        if not np.isfinite(residual(x[0])):
            return FitPoint(x, np.array([np.inf]), np.array([[np.nan]]))
        return FitPoint(x, np.array([residual(x[0])]), np.array([[slope(x[0])]]))

    best = at(np.zeros(1))
    problem = SimpleNamespace(at=at, low=np.array([-np.inf]), high=np.array([high]))
    profile = NearProfile(problem, Parabola(best, best, 1.0), 0)
    return [side.end if side else np.nan for side in profile.sides(np.array([1 / slope(0)]))]


def undefined_above(edge):
    return lambda x: 10 * x if x < edge else np.nan


@pytest.mark.parametrize(
    "residual, slope, high, ends",
    [
        (lambda x: 10 * x, lambda x: 10, np.inf, [-0.1, 0.1]),
        (lambda x: 10 * np.expm1(x), lambda x: 10 * np.exp(x), np.inf, np.log([0.9, 1.1])),
        (lambda x: 10 * x, lambda x: 10, 0.08, [-0.1, np.nan]),
        (lambda x: 10 * x, lambda x: 10, 0.04, [-0.1, np.nan]),
        (undefined_above(0.08), lambda x: 10, np.inf, [-0.1, np.nan]),
        (undefined_above(0.04), lambda x: 10, np.inf, [-0.1, np.nan]),
        (lambda x: x / 2, lambda x: 0.5, np.inf, [np.nan, np.nan]),
        # This χ² levels off below 1, so the interval has no end.
        (lambda x: 0.5 * np.tanh(20 * x), lambda x: 10 / np.cosh(20 * x) ** 2, 9, [np.nan] * 2),
    ],
)
def test_a_quick_end_is_right_or_is_left_to_the_walk(residual, slope, high, ends):
    found = np.array(ends_of(residual, slope, high))
    is_open = np.isnan(ends)
    assert np.isnan(found).tolist() == is_open.tolist()
    assert_allclose(found[~is_open], np.array(ends)[~is_open], rtol=1e-3)


@pytest.mark.parametrize(
    "residual, slope, offset, is_finite",
    [(1, 1, 1, True), (1e200, 1, 1, False), (1, np.nan, 1, False), (1, 1, 1e200, False)],
)
def test_a_point_near_overflow_counts_as_undefined(residual, slope, offset, is_finite):
    parts = np.array([float(residual)]), np.array([[float(slope)]]), offset
    assert Piece(*parts).is_finite == is_finite
    assert FitPoint(np.zeros(1), *parts).is_finite == is_finite
