"""`auto` serves every kind of parameter, and simulators that fail in places."""

import numpy as np
import pytest

from benchmarks.driver import box
from tests.auto.runs import bowl, dense_hessian, noisy, quadratic, run


@pytest.mark.parametrize("n", [3, 150])
def test_units_and_offsets_change_nothing(n):
    scale, shift = np.geomspace(1e-6, 1e6, n), np.geomspace(1e-5, 1e7, n)
    plain = run(noisy(bowl, 0.5), box([-2] * n, -5, 5), 60)
    simulator = noisy(bowl, 0.5)
    space = box(shift - 2 * scale, shift - 5 * scale, shift + 5 * scale)
    changed = run(lambda x, seed: 1e9 + 1e7 * simulator((x - shift) / scale, seed), space, 60)
    assert (changed.x - shift) / scale == pytest.approx(plain.x, abs=1e-3)


@pytest.mark.parametrize(("start", "optimum"), [(0, 1000), (2e-6, 5e-6), (1e6, 3e6), (1, 1e-3)])
def test_a_parameter_without_bounds_finds_its_own_scale(start, optimum):
    done = run(noisy(lambda x: np.hypot(1, 5 * (x[0] / optimum - 1)) + bowl(x[1:]), 0.01), box([start, 0]), 400)
    assert done.x == pytest.approx([optimum, 1], rel=0.03)


@pytest.mark.parametrize("start", [0, 3])
def test_an_optimum_on_a_bound_is_met_exactly_and_no_probe_leaves_the_bounds(start):
    done = run(noisy(lambda x: (x[0] + 1) ** 2 + bowl(x[1:]), 0.05), box([start] * 3, 0, 4), 300)
    assert done.x[0] == 0
    assert done.x[1:] == pytest.approx(1, abs=0.05)
    assert done.points.min() >= 0
    assert done.points.max() <= 4


def test_a_corner_is_an_answer_too():
    assert run(noisy(lambda x: x[0] - x[1], 0.01), box([1, 1], 0, 2), 150).x.tolist() == [0, 2]


def test_free_probes_cross_a_bound_and_the_answer_does_not():
    done = run(noisy(bowl, 0.05), box([-2, -2], -5, 0, inside=False), 150)
    assert done.points.max() > 0
    assert done.x.tolist() == [0, 0]


def test_a_simulator_that_is_singular_at_a_bound_is_optimized_close_to_it():
    def cost(x):
        return np.sum(x + 0.25 / x) if x.all() else np.nan

    assert run(noisy(cost, 0.02), box([10, 10], 0), 500).x == pytest.approx(0.5, abs=0.08)


def test_integers_are_probed_whole_and_the_best_whole_point_is_found():
    loss, optimum = quadratic(dense_hessian(3, 10)), np.array([3, 12, 7.5])
    done = run(noisy(lambda x: loss(x - optimum + 1), 0.2), box([18] * 3, 0, 20, integer=[True, True, False]), 300)
    assert (done.points[:, :2] % 1 == 0).all()
    assert done.x == pytest.approx(optimum, abs=0.1)


def test_switches_are_set():
    done = run(noisy(lambda x: x @ [1, -1, 1, -1], 0.1), box([1, 0, 0, 1], 0, 1, integer=True), 150)
    assert done.x.tolist() == [0, 1, 0, 1]


def test_a_log_scale_spans_orders_of_magnitude():
    space = box([1, 1], [1e-6, 1], 1e6, log=True, integer=[False, True])
    done = run(noisy(lambda x: np.sum(np.log(x / [1e-4, 300]) ** 2), 0.05), space, 200)
    assert done.x == pytest.approx([1e-4, 300], rel=0.05)


def test_the_answer_slides_along_the_edge_of_a_region_that_fails():
    simulator = noisy(bowl, 0.02)
    x = run(lambda x, seed: np.nan if x.sum() > 1 else simulator(x, seed), box([-3, 0], -4, 4), 500).x
    assert x.sum() <= 1
    assert x == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("n", [3, 150])
def test_failures_by_chance_only_cost_their_evaluations(n):
    simulator, random = noisy(bowl, 0.05), np.random.default_rng(1)
    done = run(lambda x, s: np.nan if random.random() < 0.2 else simulator(x, s), box([-2] * n, -5, 5), 150 + 15 * n)
    assert bowl(done.x) < 0.02 * 9 * n


def test_a_start_that_fails_is_left():
    simulator = noisy(bowl, 0.05)
    done = run(lambda x, seed: np.nan if x[0] < -1 else simulator(x, seed), box([-3, -3], -5, 5), 250)
    assert bowl(done.x) < 0.01


@pytest.mark.parametrize("n", [2, 150])
def test_a_simulator_that_always_fails_leaves_the_start_as_the_answer(n):
    assert run(lambda x, seed: np.nan, box([2] * n, 0, 10), 100).x.tolist() == [2] * n


def test_a_loss_that_falls_without_end_never_overflows():
    x = run(noisy(lambda x: x[0], 0.1), box([0]), 700).x
    assert -1e40 < x[0] < -1e6


def test_many_parameters_without_bounds_travel_far():
    assert run(noisy(lambda x: bowl(x / 100), 0), box([0] * 150), 3000).x == pytest.approx(100, abs=1)
