"""Constraints among parameters hold at every point that a space gives."""

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks.driver import normalized
from leadline.optimize.arrays import random_stream
from leadline.optimize.problem.projection import shortest
from leadline.service.schemas.errors import Refusal
from leadline.service.schemas.question import to_setup

E12 = [1, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2]


def each(names, **fields):
    return [{"name": name, **fields} for name in names]


def close(left, right):
    return abs(left - right) <= 1e-11 * max(abs(right), 1e-3)


# The parameters, the constraints, and the same constraints as a user would check them.
REGIONS = {
    "greens": (
        each("abcd", min=5, max=60),
        ["a + b + c + d == 90", "a >= b"],
        lambda a, b, c, d: close(a + b + c + d, 90) and a >= b,
    ),
    "whole greens": (
        each("abcd", min=5, max=60, type="int"),
        ["a + b + c + d == 90", "a >= b + 3"],
        lambda a, b, c, d: a + b + c + d == 90 and a >= b + 3,
    ),
    "shares": (each("abcdefgh", min=0, max=1), ["a+b+c+d+e+f+g+h == 1"], lambda *x: close(sum(x), 1)),
    "a budget": (
        each("abc", min=0, max=100),
        ["0.3*a + 1.7*b + c/3 <= 20.1"],
        lambda a, b, c: 0.3 * a + 1.7 * b + c / 3 <= 20.1 and c / 3 + 1.7 * b + 0.3 * a <= 20.1,
    ),
    "coins": (
        each("abc", min=0, max=40, type="int"),
        ["4*a + 6*b + 9*c == 100"],
        lambda a, b, c: 4 * a + 6 * b + 9 * c == 100,
    ),
    "logs": (
        each("abc", min=1e-6, max=100, scale="log"),
        ["a + b <= 0.001", "c >= 10*a"],
        lambda a, b, c: a + b <= 0.001 and c >= 10 * a,
    ),
    "logs that sum": (each("abc", min=1e-4, max=1, scale="log"), ["a + b + c == 1"], lambda *x: close(sum(x), 1)),
    "logs without bounds": (each("ab", start=0.1, scale="log"), ["a + b <= 1"], lambda a, b: 0 < a < a + b <= 1),
    "steps": (
        each("ab", min=0, max=1, step=0.1) + each("c", min=0, max=1, step=0.25),
        ["a + b + c == 1"],
        lambda a, b, c: close(a + b + c, 1) and round(a, 1) == a and round(b, 1) == b and c % 0.25 == 0,
    ),
    "values": (
        each("abc", values=E12),
        ["a + b == 8.6", "c <= a"],
        lambda a, b, c: close(a + b, 8.6) and c <= a and {a, b, c} <= set(E12),
    ),
    "mixed": (
        [*each("n", min=1, max=20, type="int"), *each("xy", min=0, max=3), *each("r", choices=["p", "q"])],
        ["2.5*n + x + y == 20", "x <= 2*y"],
        lambda n, x, y, r: close(2.5 * n + x + y, 20) and x <= 2 * y and n % 1 == 0,
    ),
    "an equality in two halves": (
        each("abc", min=0, max=10),
        ["a + b <= 7", "a + b >= 7"],
        lambda a, b, c: close(a + b, 7),
    ),
    "a corner that the bounds close": (each("abc", min=0, max=10), ["a + b <= 0"], lambda a, b, c: a == b == 0),
    "a thin strip": (each("ab", min=0, max=1000), ["a - b <= 0.01", "b <= a"], lambda a, b: 0 <= a - b <= 0.01),
    "no bounds": (
        each("abc", start=0),
        ["a + b + c == 0", "a <= b"],
        lambda a, b, c: a <= b and abs(a + b + c) < 1e-12,
    ),
    "far apart units": (
        each("f", min=1e8, max=1e10) + each("t", min=1e-12, max=1e-9),
        ["f/1e9 + 1e10*t <= 4"],
        lambda f, t: f / 1e9 + 1e10 * t <= 4,
    ),
    "a fixed parameter": (
        each("ab", min=0, max=1) + each("c", min=0.3, max=0.3),
        ["a + b + c == 1", "c <= 0.3"],
        lambda a, b, c: close(a + b, 0.7) and c == 0.3,
    ),
}


def spec_of(parameters, constraints):
    return normalized({"parameters": parameters, "constraints": constraints, "budget": 100})


def space_of(parameters, constraints):
    return to_setup(spec_of(parameters, constraints)).space


@pytest.mark.parametrize("region", REGIONS)
def test_every_point_meets_the_constraints_and_the_bounds(region):
    parameters, constraints, holds = REGIONS[region]
    spec, random = spec_of(parameters, constraints), random_stream(1, 0)
    space = to_setup(spec).space
    wild = space.start + random.standard_normal((12, space.dimension)) * space.scale
    offsets = 0.2 * random.standard_normal(wild.shape) * space.scale
    edge = space.project(wild)
    searched = [[space.start], wild, space.realize(wild, random), *space.mirror(edge, offsets, random)]
    points = space.to_user(np.vstack([*searched, space.around(edge[0], offsets, random)[1]]), whole=True)
    assert [x for x in points.tolist() if not holds(*x)] == []
    assert space.admits(points).all()
    assert len(np.unique(points, axis=0)) > 5
    for column, parameter in zip(points.T, spec["parameters"], strict=True):
        assert parameter["min"] is None or parameter["min"] <= column.min() <= column.max() <= parameter["max"]


def test_shares_can_be_exactly_zero_whichever_is_eliminated():
    space = space_of(*REGIONS["shares"][:2])
    corners = space.to_user(np.vstack([3 * np.eye(7) - 1, np.full(7, -1.0), [0.9, 0.8] + [-1] * 5]), whole=True)
    assert np.array_equal(corners[:8], np.eye(8))
    assert list(corners[8] > 0) == [True, True] + [False] * 6


def test_a_pair_at_a_constraint_keeps_its_direction():
    space = space_of(each("abc", min=0, max=1), ["a + b <= 1"])
    offset = np.array([[0.05, 0.02, -0.03]])
    plus, minus = space.mirror(np.array([0.5, 0.5, 0.5]), offset, random_stream(0, 0))
    assert (plus - minus) / 2 == pytest.approx(offset)
    assert plus[0, :2].sum() == pytest.approx(1)


def test_starts_that_are_left_out_move_inside_and_given_ones_stay():
    def starts(*arguments):
        return [parameter["start"] for parameter in spec_of(*arguments)["parameters"]]

    assert starts(each("abcd", min=5, max=60), ["a + b + c + d == 90"]) == [22.5] * 4
    assert starts(each("a", min=0, max=1, start=0.6) + each("bc", min=0, max=1), ["a + b + c == 1"]) == [0.6, 0.2, 0.2]
    assert starts(each("ab", min=0, max=10), ["a + b <= 15"]) == [5, 5]
    assert sum(starts(each("ab", min=0, max=10), ["a + b <= 4"])) < 4
    assert starts(each("abc", min=0, max=1, start=0.3333333), ["a + b + c == 1"]) == pytest.approx([1 / 3] * 3, 1e-12)


@pytest.mark.parametrize(
    ("parameters", "constraints", "words"),
    [
        (
            each("abc", min=0, max=9),
            ["a + b >= 8", "c <= 5", "a + b <= 7"],
            "'a + b >= 8' and 'a + b <= 7' cannot hold",
        ),
        (each("ab", min=0, max=9), ["a <= b", "a + b == 30"], "constraints: 'a + b == 30' cannot hold within"),
        (each("ab", min=0, max=9, type="int"), ["2*a + 4*b == 7"], "bounds, whole numbers"),
        (each("ab", min=0, max=9) + each("c", min=1, max=1), ["c >= 2"], "'c >= 2' cannot hold"),
        (each("ab", min=0, max=9, start=5), ["a + b <= 7"], "the start misses 'a + b <= 7' by 3."),
        (each("ab", min=0, max=9), ["a + b == 7", "a - b == 1"], "only one point"),
    ],
)
def test_a_region_that_cannot_be_searched_is_refused_with_its_cause(parameters, constraints, words):
    with pytest.raises(Refusal) as refusal:
        spec_of(parameters, constraints)
    assert words in str(refusal.value)


def test_slack_and_its_derivatives_agree_on_a_log_scale():
    space = space_of(*REGIONS["logs"][:2])
    moves = 1e-6 * np.eye(3)
    differences = (space.slack(space.start + moves) - space.slack(space.start - moves)) / 2e-6
    assert space.slack_jacobian(space.start) == pytest.approx(differences.T, abs=1e-7)


def test_only_a_constraint_that_binds_has_a_price():
    space = space_of(each("ab", min=0, max=10), ["2*a + 2*b <= 8", "a <= 9"])
    assert space.prices(np.array([1.0, 3.0]), np.array([-3.0, -3.0])) == pytest.approx(
        {"2*a + 2*b <= 8": 1.5, "a <= 9": 0}
    )


def test_earlier_runs_off_an_equality_cannot_be_represented():
    space = space_of(*REGIONS["greens"][:2])
    runs = np.array([[30.0, 20, 20, 20], [20, 30, 20, 20], [70, 10, 5, 5], [30, 20, 20, 25]])
    assert list(space.represents(runs)) == [True, True, True, False]
    assert list(space.admits(runs)) == [True, False, False, False]


def test_the_projection_agrees_with_a_general_solver():
    random = np.random.default_rng(0)
    for _ in range(40):
        n, k = random.integers(1, 7, 2)
        rows, inside = random.standard_normal((k, n)), 3 * random.standard_normal(n)
        limits, lower, upper = rows @ inside + random.random(k), inside - random.random(n), inside + random.random(n)
        z, _ = shortest(rows, limits, lower, upper)
        rule = {"type": "ineq", "fun": lambda z, rows=rows, limits=limits: limits - rows @ z}
        other = minimize(lambda z: z @ z, inside, bounds=np.transpose([lower, upper]), constraints=rule, tol=1e-12)
        assert z == pytest.approx(other.x, abs=1e-4)
        assert shortest(np.vstack([rows, -rows[0]]), np.append(limits, -limits[0] - 1e-3), lower, upper) is None
