"""With given gains and no parallelism, each method is the one in its paper."""

import numpy as np
import pytest

from benchmarks.driver import box, build, solve
from benchmarks.reference_problems import quadratic, quartic
from leadline.optimize.arrays import random_stream
from leadline.optimize.method import Turn
from leadline.optimize.methods import METHODS
from tests.optimize.quadratics import ONE_MEASUREMENT, PUBLISHED, SECOND_ORDER, Quadratic, run

CONTINUOUS = ["1spsa-ushape", "1rdsa-unif", "1rdsa-gauss", "1rdsa-sphere", "2rdsa-unif"]
GAINS = {"a": 0.05, "A": 3, "alpha": 0.7, "c": 0.4, "gamma": 0.2}


class EveryOutcome:
    """Stands in for randomness. Over its rows, two draws of three numbers take every combination of six levels."""

    def __init__(self):
        self.place = 0

    def random_sample(self, shape):
        if isinstance(shape, int):
            return np.zeros(shape)
        digits = np.arange(shape[0])[:, None] // 6 ** (self.place + np.arange(3)) % 6
        self.place += 3
        return (digits + 0.5) / 6


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_estimates_are_right_on_average_on_a_quadratic(name):
    bowl, start, recipe = Quadratic(3), np.ones(3), METHODS[name]
    sampled, lopsided = name in CONTINUOUS, name in ("rdkw-1h", "dspkw-1c")  # these two have a bias of order c
    options = {
        "gains": {"a": 1, "A": 0, "c": 1e-5 if lopsided else 0.5},
        "repeats": 60_000 if sampled else 6**6 if name.endswith("2spsa") else 6**3,
        "epsilon": 1,
        "weights": {"cap": 1},
    }
    method = {"name": name, **{option: value for option, value in options.items() if option in recipe.options}}
    method = recipe.build(build(box(start), method, 250_000).setup)
    loop = method.plan(
        method.start(), Turn(0, 0, 0, 0, 250_000, None, random_stream(0, 0) if sampled else EveryOutcome())
    )
    state = method.update(method.start(), loop, bowl.measure(name)(loop.points))
    step, tolerance = start - method.estimate(state).iterate, 0.1 if sampled else 1e-4 if lopsided else 1e-9
    if recipe.order == 1:
        assert step == pytest.approx(bowl.gradient(start), abs=tolerance)
        return
    hessian = method.hessian(state)
    assert hessian == pytest.approx(bowl.hessian if hessian.ndim == 2 else bowl.hessian.diagonal(), abs=tolerance)
    assert upsilon(hessian, 0) @ step == pytest.approx(bowl.gradient(start), abs=tolerance)


def upsilon(hessian, k):
    values, vectors = np.linalg.eigh(hessian if hessian.ndim == 2 else np.diag(hessian))
    return vectors * np.sqrt(values**2 + 1e-6 / (k + 1)) @ vectors.T


def pairs(name, x, k, probes, values):
    """Each mirrored pair's size c, direction d, and values."""
    count = len(probes) // 2
    for m in range(count):
        c = 0.4 / ((k * count + m if "lex" in name or "perm" in name else k) + 1) ** 0.2
        assert probes[2 * m] + probes[2 * m + 1] == pytest.approx(2 * x)
        yield c, (probes[2 * m] - x) / c, values[2 * m], values[2 * m + 1]


def printed_gradient(name, x, k, probes, values):
    if name in ONE_MEASUREMENT:
        return values[0] * (probes[0] - x) / (0.4 / (k + 1) ** 0.2) ** 2
    terms = [((plus - minus) / (2 * c), d) for c, d, plus, minus in pairs(name, x, k, probes, values)]
    if "spsa" in name:
        return terms[0][0] / terms[0][1]
    factor = {"1rdsa-asymber": 1 / 1.0001, "2rdsa-asymber": 1 / 2}.get(name, 3 if "unif" in name else 1)
    terms = terms[: len(x)] if "perm2" in name else terms
    return sum(s * d for s, d in terms) * (1 / (2 * 3 ** len(x)) if "lex" in name else factor)


@pytest.mark.parametrize("name", [name for name in PUBLISHED if name not in SECOND_ORDER])
def test_first_order_iterates_follow_the_printed_formulas(name):
    x = np.ones(3)
    _, taken = run({"name": name, "gains": GAINS}, lambda x, _: quartic(x), 200, box(x, 0.7, 2, inside=False))
    for k, step in enumerate(taken):
        gradient = printed_gradient(name, x, k, step.loop.points, step.values)
        assert step.progress.x == pytest.approx(np.clip(x - 0.05 / (k + 4) ** 0.7 * gradient, 0.7, 2), abs=1e-12)
        x = step.progress.x


def printed_rank_two(name, smoothed, x, k, probes, values):
    """The gradient, and Ĥ or the feedback form's correction."""
    c = 0.4 / (k + 1) ** 0.2
    known = smoothed if name.startswith("e") else 0 * smoothed
    if name.endswith("sg"):
        d = (probes[1] - x) / c
        gradient, u = values[0], (values[1] - values[2]) / (2 * c) - known @ d
    else:
        d, d_tilde = (probes[0] - x) / c, (probes[2] - probes[0]) / c
        change = (values[2] - values[0]) - (values[3] - values[1])
        gradient = printed_gradient(name, x, k, probes[:2], values[:2])
        u = (change / (2 * c * c) - d @ known @ d_tilde) / d_tilde
    assert np.abs(d) == pytest.approx(1)
    return gradient, (np.outer(u, 1 / d) + np.outer(1 / d, u)) / 2


def printed_hessian(name, x, k, probes, values):
    curvatures = [
        ((plus + minus - 2 * values[0]) / c**2, d) for c, d, plus, minus in pairs(name, x, k, probes[1:], values[1:])
    ]
    if "perm" in name:
        hessian = np.diag([q for q, _ in curvatures[: len(x)]])
        for q, d in curvatures[len(x) :]:
            i, j = np.flatnonzero(np.rint(d))
            hessian[i, j] = hessian[j, i] = (q - hessian[i, i] - hessian[j, j]) / 2
        return hessian
    m2, m4 = (1 / 3, 1 / 5) if "unif" in name else (2, 6)
    diagonal = np.eye(len(x), dtype=bool)
    return np.mean(
        [q * np.where(diagonal, (d**2 - m2) / (m4 - m2**2), np.outer(d, d) / (2 * m2**2)) for q, d in curvatures], 0
    )


@pytest.mark.parametrize("name", SECOND_ORDER)
@pytest.mark.parametrize(
    ("options", "weight"),
    [
        ({}, None),
        ({"initial_hessian": [1.0, 2.0, 3.0]}, None),
        ({"initial_hessian": 2, "weights": {"w": 0.5, "r": 0.6, "cap": 0.4}}, lambda k: min(0.5 / (k + 1) ** 0.6, 0.4)),
        ({"hessian": "diagonal"}, None),
    ],
)
def test_second_order_iterates_follow_the_printed_formulas(name, options, weight):
    x, bowl = np.ones(3), Quadratic(3)
    simulator = bowl.simulator(name, noise=0.1)
    optimizer, taken = run({"name": name, "gains": GAINS, **options}, simulator, 120, box(x, -9, 9, inside=False))
    smoothed = np.eye(3) * options.get("initial_hessian", 0)
    kept = np.eye(3) if name == "2rdsa-perm-dp" or "hessian" in options else np.ones((3, 3))
    for k, step in enumerate(taken):
        probes, values = step.loop.points, step.values
        if "rdsa" in name:
            gradient = printed_gradient(name, x, k, probes[1:], values[1:])
            estimate = printed_hessian(name, x, k, probes, values)
        else:
            gradient, estimate = printed_rank_two(name, smoothed, x, k, probes, values)
        if name.startswith("e"):
            powers = np.arange(1, k + 2) ** (-0.8 if name == "e2spsa" else -0.4)
            w = weight(k) if weight else min(powers[-1] / powers.sum(), 2 / 9 if name == "e2spsa" else 1 / 3)
            smoothed = smoothed + w * estimate * kept
        else:
            w = weight(k) if weight else 1 / (k + 1 + ("initial_hessian" in options))
            smoothed = (1 - w) * smoothed + w * estimate * kept
        expected = np.clip(x - 0.05 / (k + 4) ** 0.7 * np.linalg.solve(upsilon(smoothed, k), gradient), -9, 9)
        assert step.progress.x == pytest.approx(expected, abs=1e-7)
        x = step.progress.x
    hessian = optimizer.hessian(taken[-1].state)
    assert hessian == pytest.approx(smoothed if hessian.ndim == 2 else smoothed.diagonal())


@pytest.mark.parametrize("inside", [False, True])
@pytest.mark.parametrize(
    ("method", "size"),
    [
        ({"name": "2rdsa-lex-dp"}, 2 * 3**4 + 1),
        ({"name": "2rdsa-lex-dp", "centre": "each"}, 3 * 3**4),
        ({"name": "2rdsa-perm2-dp", "shifts": "all"}, 4**2 + 4 + 1),
    ],
)
def test_one_loop_gives_a_dense_hessian_even_from_a_corner(method, size, inside):
    bowl, gains = Quadratic(4), {"a": 1, "A": 0, "alpha": 0.6, "c": 3.8, "gamma": 0.101}
    space = box([2, -2, 1, 0], -2, 2, inside=inside)
    optimizer, [step] = run({**method, "gains": gains, "warm_up": 0}, bowl.simulator("1spsa"), size, space)
    assert len(step.values) == size
    assert optimizer.hessian(step.state) == pytest.approx(bowl.hessian, abs=1e-9)
    assert step.progress.x == pytest.approx(bowl.optimum, abs=1e-5)


@pytest.mark.parametrize("n", [1, 2, 5, 6])
def test_a_cycle_of_shifts_gives_the_whole_hessian(n):
    bowl, size = Quadratic(n), 4 * n + 1 if n > 1 else 3
    method = {"name": "2rdsa-perm2-dp", "gains": GAINS}
    optimizer, taken = run(method, bowl.simulator("1spsa"), size * max(1, n // 2), box(np.ones(n)))
    assert optimizer.hessian(taken[-1].state) == pytest.approx(bowl.hessian, abs=1e-9)


@pytest.mark.parametrize(("name", "printed"), [("rdkw-2h", "1.601e-05"), ("dspkw-2c", "2.474e-08")])
def test_table_one_of_the_circulant_paper_comes_out_to_every_digit(name, printed):
    space, method = (
        box(np.ones(10), -2.048, 2.047, inside=False),
        {"name": name, "gains": {"a": 1, "A": 1000, "c": 1.15}},
    )
    x = solve(build(space, method, 2000), lambda x, _: quadratic(x)).x
    assert f"{np.mean((x + 10 / 11) ** 2) / (1 + 10 / 11) ** 2:.3e}" == printed


@pytest.mark.parametrize("name", ["1spsa", "1spsa-ushape", "1rdsa-lex-dp", "1rdsa-kw-dp", "rdkw-2h", "dspkw-2c"])
def test_a_slope_is_taken_from_the_points_really_used(name):
    method = {"name": name, "gains": {"a": 0.01, "A": 0, "c": 0.5}}
    _, taken = run(method, lambda x, _: -3 * x[0], 6, box([0.0], 0, 1))
    assert taken[0].loop.points.min() == 0
    assert taken[0].progress.x == pytest.approx([0.03])
