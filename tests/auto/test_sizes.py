"""`auto` serves any number of parameters, any budget and any number of workers."""

from collections import deque

import numpy as np
import pytest

from benchmarks.driver import box, build, steps
from leadline.optimize import codec
from tests.auto.runs import bowl, dense_hessian, noisy, quadratic, run


@pytest.mark.parametrize("n", [1, 4, 40, 300])
@pytest.mark.parametrize("budget", [1, 2, 3, 4, 5, 6, 12, 31])
def test_a_tiny_budget_is_spent_exactly_and_does_no_harm(n, budget):
    done = run(noisy(bowl, 0.01), box([-2] * n, -5, 5), budget)
    assert len(done.points) == budget
    assert bowl(done.x) <= 1.05 * 9 * n


@pytest.mark.parametrize("n", [10, 40, 200])
def test_a_budget_of_five_evaluations_a_parameter_removes_most_of_the_gap(n):
    loss = quadratic(dense_hessian(n, 3))
    assert loss(run(noisy(loss, 0.1), box([-2] * n, -5, 5), 5 * n).x) < 0.25 * loss(np.full(n, -2))


def test_a_hundred_thousand_parameters_make_progress_in_a_small_state():
    n = 100_000
    done = run(noisy(lambda x: np.mean(x - 1) ** 2 + bowl(x[:5]), 1e-6), box(np.zeros(n), -5, 5), 60)
    assert bowl(done.x[:5]) < 2.5
    assert len(done.optimizer.save(done.state)) < 16 * 8 * n


def test_many_parameters_of_unequal_stiffness_get_a_diagonal_hessian():
    weights = np.where(np.arange(150) < 5, 100.0, 1.0)
    done = run(noisy(lambda x: weights @ (x - 1) ** 2, 0.1), box([-2] * 150, -5, 5), 4000)
    diagonal = done.optimizer.hessian(done.state)
    assert bowl(done.x) < 0.01 * 9 * 150
    assert np.median(diagonal[:5]) == pytest.approx(200, rel=0.4)
    assert np.median(diagonal[5:]) == pytest.approx(2, rel=0.4)


def test_a_long_run_keeps_improving_while_its_state_and_loops_stay_bounded():
    widths = []
    for seed in range(3):
        optimizer = build(box([-2], -5, 5), "auto", 60_000, validation=0, seed=seed)
        for step in steps(optimizer, noisy(bowl, 5, seed)):
            assert len(step.values) < 520
            assert len(codec.encode(step.loop.memo)) < 600
        assert len(optimizer.save(step.state)) < 200_000
        low, high = optimizer.report(step.state).recommendation.x_interval[0]
        assert step.state.spent == 60_000
        assert low < 1 < high
        widths.append(high - low)
    # Without averaged repeats, the 3,000 evaluations that the state holds give about 0.07.
    assert np.median(widths) < 0.03


@pytest.mark.parametrize("n", [5, 150])
def test_a_fleet_has_work_from_the_first_loop_to_the_last_and_still_finds_the_optimum(n):
    optimizer = build(box([-2] * n, -5, 5), "auto", 1000, validation=0)
    assert sum(len(loop.seeds) for loop in optimizer.plan(optimizer.start(), [], 1000, 32)) >= 5 * 32
    done = run(noisy(bowl, 0.1), box([-2] * n, -5, 5), 1000, parallelism=32)
    assert max(len(loop.seeds) for loop in done.loops) < 32
    assert bowl(done.x) < 9 * n * (1e-4 if n == 5 else 0.3)


def drive(n, schedule, *, reload=False):
    """Runs with the (budget, parallelism) that `schedule` gives for the evaluations spent."""
    simulator, random = noisy(bowl, 0.1), np.random.default_rng(1)
    optimizer = build(box([-2] * n, -5, 5), "auto", schedule(0)[0], validation=0)
    state, loops, spent = optimizer.start(), deque(), 0
    while True:
        loops.extend(optimizer.plan(state, [len(loop.seeds) for loop in loops], *schedule(spent)))
        if not loops:
            return optimizer.report(state).recommendation.x, spent, optimizer.save(state)
        loop = loops.popleft()
        values = np.array([np.nan if x[0] > 2 or random.random() < 0.02 else simulator(x, 0) for x in loop.points])
        state, _ = optimizer.update(state, loop, values)
        spent += len(values)
        if reload:
            state = optimizer.load(optimizer.save(state))


@pytest.mark.parametrize("n", [3, 36, 150])
def test_saving_and_loading_after_every_loop_changes_no_bit(n):
    def schedule(spent):
        return 150, 4 if spent < 70 else None

    assert drive(n, schedule, reload=True)[2] == drive(n, schedule)[2]


def test_budget_and_parallelism_can_change_in_mid_run():
    x, spent, _ = drive(3, lambda spent: (40, None) if spent < 40 else (5000, 16) if spent < 200 else (400, 2))
    assert spent == 400
    assert bowl(x) < 0.01


@pytest.mark.parametrize("parallelism", [4, 32])
def test_overlapping_loops_do_not_hold_back_a_long_walk_from_a_corner(parallelism):
    done = run(noisy(bowl, 0), box([-20, -20], -20, 2), 800, parallelism=parallelism)
    assert bowl(done.x) < 1e-6
