"""`auto` finds the optimum of awkward losses, with nothing but bounds and a budget."""

import numpy as np
import pytest

from benchmarks.driver import box
from benchmarks.reference_problems import ackley, rosenbrock
from tests.auto.runs import bowl, dense_hessian, noisy, quadratic, run


def test_a_quadratic_without_noise_is_solved_and_its_hessian_found():
    hessian = dense_hessian(5, 1e4)
    done = run(noisy(quadratic(hessian), 0), box([-2] * 5, -5, 5), 200)
    assert done.x == pytest.approx(np.ones(5), abs=1e-6)
    assert done.optimizer.hessian(done.state) == pytest.approx(hessian, abs=1e-4 * np.abs(hessian).max())


def test_the_hessian_stays_right_long_after_the_optimum_is_found():
    hessian = dense_hessian(2, 10)
    done = run(noisy(lambda x: 100 + quadratic(hessian)(x), 0), box([-2] * 2, -5, 5), 600)
    assert done.optimizer.hessian(done.state) == pytest.approx(hessian, abs=1e-3)


def test_the_hessian_of_a_noisy_quadratic_is_in_the_users_units():
    hessian = dense_hessian(3, 10)
    done = run(noisy(quadratic(hessian), 0.3), box([0, 0, 0], [-2, -5, -20], [4, 5, 20]), 400)
    assert done.optimizer.hessian(done.state) == pytest.approx(hessian, abs=0.3)


def test_a_curved_valley_is_followed_to_its_end():
    assert rosenbrock(run(noisy(rosenbrock, 0.1), box([-1] * 3, -2, 2), 500).x) < 0.02


def test_ripples_do_not_hide_the_bowl_beneath():
    assert ackley(run(noisy(ackley, 0.1), box([6] * 3, -15, 15), 600).x) < 0.3


def test_kinks_are_found():
    assert run(noisy(lambda x: np.abs(x - 1).sum(), 0.01), box([-2] * 3, -5, 5), 400).x == pytest.approx(1, abs=0.02)


def test_a_flat_start_is_left():
    done = run(noisy(lambda x: min(bowl(x), 9.0), 0), box([-3, -3], -5, 5), 300)
    assert bowl(done.x) < 1e-3


def test_a_constant_loss_leaves_the_start_as_the_answer():
    assert run(lambda x, seed: 7.0, box([2, 3], 0, 10), 100).x.tolist() == [2, 3]


def test_noise_larger_than_the_signal_is_averaged_away():
    assert bowl(run(noisy(bowl, 30), box([-2] * 3, -5, 5), 1000).x) < 0.5


def test_pure_noise_seldom_moves_the_answer_far():
    moves = [np.abs(run(noisy(lambda x: 0, 1, k), box([0] * 4, -5, 5), 150, seed=k).x).max() for k in range(5)]
    assert np.median(moves) < 0.5


def test_heavy_tails_do_not_mislead():
    random = np.random.default_rng(0)
    assert bowl(run(lambda x, _: bowl(x) + random.standard_cauchy(), box([-2] * 3, -5, 5), 500).x) < 0.02


def test_noise_that_grows_with_the_loss_does_not_limit_the_answer():
    random = np.random.default_rng(0)
    assert bowl(run(lambda x, _: bowl(x) * (1 + 0.3 * random.normal()), box([-2] * 3, -5, 5), 500).x) < 1e-3


def test_noise_that_the_seed_decides_cancels():
    done = run(lambda x, seed: bowl(x) + 100 * np.random.default_rng(seed).normal(), box([-2] * 3, -5, 5), 200)
    assert bowl(done.x) < 1e-8


def test_with_shared_seeds_the_answer_is_the_optimum_of_the_mean():
    """Each seed has its own optimum. Their mean is 1, and their median 0.69."""

    def simulator(x, seed):
        return float((x[0] - np.random.default_rng(seed).exponential()) ** 2)

    assert run(simulator, box([4], -5, 5), 1000).x == pytest.approx(1, abs=0.15)


def test_noise_that_soars_toward_a_bound_does_not_trap_the_probes_at_their_widest():
    """Two queues, each close to saturation at its lower bound."""
    arrivals, prices = np.array([[2.0], [1.0]]), np.array([1.0, 3.0])

    def simulator(rates, seed):
        service, gaps = np.random.default_rng(seed).exponential(size=(2, 2, 100)) / [rates[:, None], arrivals]
        backlog = np.cumsum(service - gaps, axis=1)
        waits = backlog - np.minimum(np.minimum.accumulate(backlog, axis=1), 0)
        return rates @ prices + 5 * np.sum(arrivals * (waits + service)) / 100

    answers = [run(simulator, box([12, 6], [2.1, 1.05], 20), 250, seed=seed).x for seed in range(6)]
    assert np.array(answers) == pytest.approx(np.tile(arrivals.T + np.sqrt(5 * arrivals.T / prices), (6, 1)), rel=0.08)


@pytest.mark.parametrize("n", [3, 200])
@pytest.mark.parametrize("factor", [1e-300, 1e303])
def test_the_size_of_the_values_does_not_matter(n, factor):
    simulator = noisy(bowl, 0.01)
    done = run(lambda x, seed: factor * simulator(x, seed), box([-2] * n, -5, 5), 40 + 8 * n)
    assert bowl(done.x) < 0.01 * 9 * n


@pytest.mark.parametrize("n", [3, 200])
def test_penalties_near_the_largest_float_are_survived(n):
    simulator = noisy(bowl, 0.01)
    done = run(lambda x, seed: 1.7e308 if x[0] > 2 else simulator(x, seed), box([-2] * n, -5, 5), 200 + 10 * n)
    assert bowl(done.x) < 0.05 * 9 * n


def test_a_penalty_for_an_impossible_point_acts_as_a_bound():
    simulator = noisy(bowl, 0.02)
    x = run(lambda x, seed: 1e9 if x.sum() > 1 else simulator(x, seed), box([-3, 0], -4, 4), 400).x
    assert x.sum() <= 1
    assert x == pytest.approx(0.5, abs=0.1)
