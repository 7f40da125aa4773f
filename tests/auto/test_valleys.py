"""`auto` leaves hilltops, plateaus and shallow valleys, and needs few runs."""

import numpy as np
import pytest

from benchmarks.driver import box, build, steps
from benchmarks.seen_problems import beale
from tests.auto.runs import bowl, noisy, run


def test_a_hilltop_is_left_without_noise():
    assert abs(run(noisy(lambda x: np.cos(x[0]), 0), box([0], -4, 4), 100).x[0]) == pytest.approx(np.pi, abs=1e-3)


@pytest.mark.parametrize(("n", "budget"), [(2, 200), (20, 1000)])
def test_a_hilltop_is_left_under_noise(n, budget):
    x = run(noisy(lambda x: np.cos(x).sum(), 0.03), box([0] * n, -np.pi, np.pi), budget).x
    assert np.cos(x).mean() < -0.98


@pytest.mark.parametrize("seed", range(6))
def test_a_deeper_valley_is_found_and_the_first_is_the_runner_up(seed):
    def two_wells(x):
        return min(np.sum((x + 3) ** 2) + 2, np.sum((x - 3) ** 2))

    answer = run(noisy(two_wells, 0.05, seed), box([-4, -4], -5, 5), 600, seed=seed).answer
    assert answer.x == pytest.approx([3, 3], abs=0.1)
    (second,) = answer.runners_up
    assert (second.x, second.value) == (pytest.approx([-3, -3], abs=0.2), pytest.approx(2, abs=0.2))


def test_a_convex_loss_spends_little_on_other_starts_and_has_no_runner_up():
    done = run(noisy(bowl, 0.5), box([-2] * 3, -5, 5), 1000)
    assert sum(len(loop.seeds) for loop in done.loops if loop.phase == "exploration") <= 70
    assert not done.answer.runners_up


def test_a_curved_valley_is_solved_in_forty_runs():
    assert beale(run(noisy(beale, 0.05), box([1, 1], -4.5, 4.5), 40).x) < 0.1


@pytest.mark.parametrize("lower", [0, -1e10, -np.inf])
def test_a_range_that_is_far_too_wide_does_no_harm(lower):
    space = box([1], lower, np.inf if lower == -np.inf else 1e10)
    assert run(noisy(lambda x: (x[0] - 3) ** 2, 0), space, 100).x[0] == pytest.approx(3, abs=1e-3)


def test_a_simulator_that_works_only_beside_the_start_is_run_there_first_and_solved():
    def simulator(x, seed):
        return np.nan if np.abs(x - 0.5).max() > 0.05 else np.sum((x - 0.52) ** 2)

    done = run(simulator, box([0.5] * 3, 0, 1), 150)
    assert done.points[0].tolist() == [0.5] * 3
    assert done.x == pytest.approx(0.52, abs=1e-3)


def test_a_narrow_corridor_between_failures_is_followed():
    def simulator(x, seed):
        return np.nan if abs(x[0] - x[1]) > 0.3 else np.sum((x - 7) ** 2)

    assert run(simulator, box([5] * 4, 0, 10), 200).x == pytest.approx(7, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_ripples_that_the_model_takes_for_noise_still_lead_to_other_starts(seed):
    def rastrigin(x):
        return np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x))

    taken = steps(build(box([3.5] * 6, -5, 5), "auto", 1200, seed=seed), noisy(rastrigin, 4, seed))
    assert any(step.loop.memo.get("kind") == "scouts" for step in taken)
