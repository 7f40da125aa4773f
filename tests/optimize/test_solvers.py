import numpy as np
import pytest

from benchmarks.driver import box, build
from leadline.optimize.published.solvers import Eigen
from leadline.optimize.published.woodbury import Woodbury
from tests.optimize.quadratics import RANK_TWO, Quadratic, answer, iterates, run

N = 30


def updated(solver, initial, updates):
    matrix = solver.start(initial)
    for keep, u, v in updates:
        matrix = solver.add(matrix, keep, np.atleast_2d(u), np.atleast_2d(v))
    return matrix


def random_updates(count, size, keep=0.9):
    random = np.random.RandomState(0)
    return [(keep, size * random.standard_normal((2, N)), random.choice([-1.0, 1.0], (2, N))) for _ in range(count)]


def inverse_error(solver, matrix):
    inverse = solver.show(type(matrix)(matrix.inverse)) / matrix.factor
    return np.abs(inverse @ solver.show(matrix) - np.eye(len(inverse))).max()


@pytest.mark.parametrize(("count", "keep"), [(20, 0.9), (20, 1.0), (200, 0.01)])
def test_rank_two_updates_keep_the_hessian_and_its_inverse(count, keep):
    updates, initial, solver = random_updates(count, 1.0, keep), Quadratic(N).hessian, Woodbury(N)
    matrix = updated(solver, initial, updates)
    assert solver.show(matrix) == pytest.approx(updated(Eigen(), initial, updates).entries)
    if keep > 0.5:  # with less, H̄ soon has a low rank and no inverse to speak of
        assert inverse_error(solver, matrix) < 1e-8


def test_updates_work_in_place():
    solver = Woodbury(N)
    before = solver.start(np.ones(N))
    after = solver.add(before, *random_updates(1, 1.0)[0])
    assert after.entries is before.entries
    assert after.inverse is before.inverse


@pytest.mark.parametrize("size", [1e-100, 1.0, 1e100])
def test_a_positive_definite_hessian_gives_newtons_step(size):
    solver, hessian, gradient = Woodbury(N), size * Quadratic(N, condition=1e4).hessian, size * np.cos(np.arange(N))
    matrix = updated(solver, hessian, random_updates(5, 1e-3 * size))
    assert solver.solve(matrix, gradient, 1e-9 * size) == pytest.approx(np.linalg.solve(solver.show(matrix), gradient))


def test_an_indefinite_hessian_still_gives_a_descent():
    solver = Woodbury(N)
    matrix = updated(solver, np.ones(N), random_updates(20, 1.0))
    gradients = np.random.RandomState(1).standard_normal((50, N))
    assert any(g @ np.linalg.solve(solver.show(matrix), g) < 0 for g in gradients)
    assert all(g @ solver.solve(matrix, g, 1e-3) > 0 for g in gradients)


def test_nothing_measured_changes_only_the_factor():
    solver = Woodbury(N)
    matrix = updated(solver, np.ones(N), [(0.5, np.zeros(N), np.ones(N)), (0.5, np.ones(N), np.zeros(N))])
    assert np.array_equal(solver.show(matrix), np.eye(N) / 4)
    assert not solver.solve(matrix, np.zeros(N), 1e-3).any()


def test_a_singular_update_is_survived_and_the_inverse_recovers():
    solver, axis = Woodbury(N), np.eye(N)[0]
    singular = [(1.0, -axis / 2, axis)]
    step = solver.solve(updated(solver, np.ones(N), singular), np.ones(N), 1e-3)
    assert step == pytest.approx([1000] + [1] * (N - 1), rel=1e-5)
    assert inverse_error(solver, updated(solver, np.ones(N), singular + random_updates(N - 2, 0.1))) > 1e-3
    assert inverse_error(solver, updated(solver, np.ones(N), singular + random_updates(N - 1, 0.1))) < 1e-8


@pytest.mark.parametrize("name", RANK_TWO)
def test_both_solvers_take_the_same_steps_while_the_hessian_is_positive_definite(name):
    bowl, options = Quadratic(12), {"gains": {"a": 1, "c": 0.1}, "initial_hessian": 20, "weights": {"w": 0.01}}
    fast, exact = (
        iterates(run({"name": name, "solver": solver, **options}, bowl.simulator(name), 200, box(np.ones(12)))[1])
        for solver in ("woodbury", "eigen")
    )
    assert fast == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("solver", ["eigen", "woodbury"])
def test_replaying_loops_from_a_checkpoint_rebuilds_a_large_hessian_bit_for_bit(solver):
    method, space = {"name": "e2spsa", "solver": solver}, box(np.ones(101), -2, 2)
    optimizer, taken = run(method, Quadratic(101).simulator("e2spsa", noise=0.1), 100, space)
    replayer = build(space, method, 100)
    state = replayer.start()
    for step in taken:
        state, _ = replayer.update(replayer.load(replayer.save(state)), step.loop, step.values)
    assert replayer.save(state) == optimizer.save(taken[-1].state)


@pytest.mark.parametrize("solver", ["eigen", "woodbury"])
def test_a_calibrated_newton_step_slides_along_a_bound_to_the_optimum(solver):
    bowl = Quadratic(2, optimum=[-1, 0])
    bowl.hessian = np.array([[2.0, -1.8], [-1.8, 2.0]])
    optimizer, taken = run({"name": "e2sg", "solver": solver}, bowl.simulator("e2sg"), 200, box([2, -1], [0, -2], 2))
    assert answer(optimizer, taken) == pytest.approx([0, 0.9], abs=0.01)
