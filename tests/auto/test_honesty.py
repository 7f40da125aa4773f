"""`auto` is not sure of a wrong answer where the loss is lopsided, kinked, or made of rare events."""

import zlib

import numpy as np
import pytest

from benchmarks.driver import box
from tests.auto.runs import bowl, noisy, run


def holds(answer, optimum):
    """For each parameter: whether its interval holds the optimum, or None where it has no interval."""
    intervals = np.full((len(answer.x), 2), np.nan) if answer.x_interval is None else answer.x_interval
    return [None if np.isnan(low) else bool(low <= optimum <= high) for low, high in intervals]


def with_normal_noise(x, random):
    return np.sum(4 / x + x) + 3.5 * random.standard_normal()


def with_exponential_waits(x, random):
    return np.sum(random.exponential(4 / x) + x)


@pytest.mark.parametrize("cost", [with_normal_noise, with_exponential_waits])
def test_a_lopsided_cost_under_heavy_noise_is_solved_with_intervals_that_hold(cost):
    random = np.random.default_rng(0)
    answers = [run(lambda x, _: cost(x, random), box([6] * 3, 0.3, 10), 3000, seed=k).answer for k in range(2)]
    assert np.mean([each.x for each in answers]) == pytest.approx(2, abs=0.2)
    assert sum(holds(each, 2).count(True) for each in answers) >= 5


@pytest.mark.parametrize("seeded", [True, False])
def test_a_rare_large_loss_counts_toward_the_mean(seeded):
    """Most runs are lowest at a = 0. The mean is lowest at a = 2 ln 10."""
    random = np.random.default_rng(0)

    def simulator(x, seed):
        disaster = (np.random.default_rng(seed) if seeded else random).random() < 0.2 * np.exp(-x[0] / 2)
        return x[0] + (x[1] - 1) ** 2 + 100 * disaster + 0.1 * random.standard_normal()

    assert run(simulator, box([2, 3], 0, 10), 3000).x[0] == pytest.approx(4.6, abs=1.1)


@pytest.mark.parametrize("seed", range(2))
def test_results_of_zero_and_one_give_an_interval_that_holds_or_none(seed):
    random = np.random.default_rng(seed)
    answer = run(lambda x, _: float(random.random() < x[0] ** 2), box([0.6], -1, 1), 600, seed=seed).answer
    assert abs(answer.x[0]) < 0.15
    assert holds(answer, 0) != [False]


def test_a_kinked_valley_gets_no_interval_and_the_reason():
    def penalized(x, seed):
        return 0.01 * (x[0] - 5) ** 2 + 30 * abs(x[1] - np.sin(x[0]) / 2) + x[2] ** 2

    answer = run(penalized, box([1, 1, 1], -10, 10), 150).answer
    assert holds(answer, 5)[0] is None
    assert answer.x_interval_reason


@pytest.mark.parametrize("penalty", [1e6, 9999, np.nan])
def test_a_penalty_value_is_as_good_as_a_failure(penalty):
    simulator = noisy(lambda x: np.sum((x - 1.4) ** 2), 0.05)
    x = run(lambda x, seed: penalty if x.sum() > 3 else simulator(x, seed), box([0, 0], -5, 5), 200).x
    assert np.sum((x - 1.4) ** 2) < 2e-3


def test_a_drifting_simulator_does_not_mislead_the_search():
    count = iter(range(1000))
    simulator = noisy(lambda x: (x[0] - 0.3) ** 2 + x[1] ** 2 - 0.05 * next(count), 0.05)
    assert run(simulator, box([0, 0], -5, 5), 300).x == pytest.approx([0.3, 0], abs=0.08)


@pytest.mark.parametrize("parallelism", [None, 4])
def test_without_noise_the_answer_is_the_lowest_run_however_rough_the_loss(parallelism):
    def rough(x):
        return bowl(x) + 0.1 * zlib.crc32(x.tobytes()) / 2**32

    done = run(lambda x, seed: rough(x), box([-3, 2], -5, 5), 120, parallelism=parallelism)
    assert rough(done.x) == min(map(rough, done.points)) < 0.05


def test_noise_that_vanishes_at_the_start_is_still_found():
    done = run(lambda x, seed: bowl(x) + x[0] * (seed % 1000 / 1000 - 0.5), box([0, 3], -5, 5), 40)
    assert not done.state.method.exploration.leader.search.noiseless
