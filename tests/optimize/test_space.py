import numpy as np
import pytest

from benchmarks.driver import box
from leadline.optimize.arrays import random_stream

MANY = (20_000, 1)
MIXED = box([2, 5, 10, 3], [0, 5, 0.1, 1], [8, 5, 1000, 9], integer=np.arange(4) == 3, log=np.arange(4) == 2)


@pytest.fixture
def random():
    return random_stream(0, 0)


def test_search_coordinates_drop_fixed_parameters_and_take_logarithms():
    assert MIXED.names == ["x0", "x2", "x3"]
    assert MIXED.start == pytest.approx([2, np.log(10), 3])
    assert MIXED.scale == pytest.approx([8, np.log(1e4), 8])
    assert MIXED.to_user(MIXED.start) == pytest.approx([2, 5, 10, 3])


def test_a_parameter_without_a_range_is_scaled_by_its_start():
    assert list(box([0.1, -30, 5], [-np.inf, -np.inf, -1e308], [np.inf, 0, 1e308]).scale) == [1, 30, 5]


def test_the_start_and_the_bounds_are_exact_after_the_trip_through_logarithms():
    lower = np.linspace(0.01, 3, 200)
    space = box(lower * 2, lower, lower * 7, log=True)
    assert np.array_equal(space.to_user(np.array([space.lower, space.start, space.upper])), np.outer([1, 2, 7], lower))


@pytest.mark.parametrize("log", [False, True])
def test_integers_are_rounded_without_bias(log, random):
    space = box([3], 1, 9, integer=True, log=log)
    probes = space.to_user(space.realize(space.from_user(np.full(MANY, 3.3)), random), whole=True)
    assert set(probes.ravel()) == {3, 4}
    assert probes.mean() == pytest.approx(3.3, abs=0.01)


@pytest.mark.parametrize("offset", [0.01, -0.01, 0.8, -2.3])
def test_a_pair_of_integers_differs_and_keeps_its_centre(offset, random):
    plus, minus = box([3], 0, 9, integer=True).mirror(np.array([4.3]), np.full(MANY, offset), random)
    assert (np.sign(plus - minus) == np.sign(offset)).all()
    assert not (plus % 1).any()
    assert (plus + minus).mean() / 2 == pytest.approx(4.3, abs=0.015)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("at", [1, 2])
def test_a_pair_differs_inside_the_narrowest_bounds(at, log, random):
    space = box([at], 1, 2, integer=True, log=log)
    plus, minus = space.mirror(space.start, np.full((100, 1), 0.01), random)
    assert (space.to_user(plus, whole=True, bounded=False) == 2).all()
    assert (space.to_user(minus, whole=True, bounded=False) == 1).all()


def test_free_probes_may_leave_the_bounds(random):
    for inside, expected in ((True, 1), (False, 1.5)):
        assert box([1], 0, 1, inside=inside).mirror(np.ones(1), np.full((1, 1), 0.5), random)[0] == expected


def test_a_pattern_of_integers_stays_symmetric_about_its_centre(random):
    space, offsets = box([3], 0, 9, integer=True), np.array([[0], [0.2], [-0.2], [2.5], [-2.5]])
    for _ in range(10):
        centre, probes = space.around(np.array([4.5]), offsets, random)
        assert centre in (4, 5)
        assert list((probes - centre).ravel()) == [0, 1, -1, 2, -2]


def test_derivatives_convert_between_the_two_coordinates():
    # f = x0·x2² at (2, 10). With u = log x2 it is x0·exp(2u).
    x, gradient = np.array([2.0, 5, 10, 3]), np.array([100.0, 7, 40, 0])
    searched = MIXED.gradient_from_user(x, gradient)
    assert list(searched) == [100, 400, 0]
    hessian = np.array([[0.0, 200, 0], [200, 800, 0], [0, 0, 0]])
    expected = np.zeros((4, 4))
    expected[0, 2], expected[2, 0], expected[2, 2] = 20, 20, 4
    assert MIXED.hessian_to_user(hessian, MIXED.start, searched) == pytest.approx(expected)
    assert MIXED.hessian_to_user(hessian.diagonal(), MIXED.start, searched) == pytest.approx(expected.diagonal())
