"""What every method in the table promises."""

import itertools
import json
from collections import Counter, deque

import numpy as np
import pytest

from benchmarks.driver import box, build
from leadline.optimize import codec
from leadline.optimize.method import Breakdown, Loop
from leadline.optimize.methods import METHODS
from leadline.optimize.options import MethodSpec
from tests.optimize.quadratics import ONE_MEASUREMENT, PUBLISHED, Quadratic, answer, iterates, points, run

every_method = pytest.mark.parametrize("name", METHODS)
alone_and_in_a_fleet = pytest.mark.parametrize("parallelism", [None, 12])
BOWL = Quadratic(2)
START = [1.5, 1.5]
FLEET_BUDGET = 800  # the manual asks for over 50 × parallelism; with less, a result depends on the luck of the seed


def drive(optimizer, simulator, schedule, store=lambda state, loop: (state, loop)):
    """Runs with the (budget, parallelism) that `schedule` gives after so many loops, and returns each step's facts."""
    state, history = optimizer.start(), []
    loops = deque(optimizer.plan(state, [], *schedule(0)))
    while loops:
        state, loop = store(state, loops.popleft())
        values = np.array([simulator(x, seed) for x, seed in zip(loop.points, loop.seeds, strict=True)])
        state, progress = optimizer.update(state, loop, values)
        history.append((loop.points.tobytes(), loop.seeds.tobytes(), progress.x.tobytes()))
        loops.extend(optimizer.plan(state, [len(other.seeds) for other in loops], *schedule(len(history))))
    return state, history


def test_the_table_holds_auto_and_24_published_methods_with_advice():
    assert len(PUBLISHED) == 24
    assert all(recipe.cost and recipe.use_when.endswith(".") for recipe in METHODS.values())
    assert {option for recipe in METHODS.values() for option in recipe.options} == {*MethodSpec.model_fields} - {"name"}


@every_method
@alone_and_in_a_fleet
def test_saving_and_resuming_before_every_loop_changes_no_bit(name, parallelism):
    takes = METHODS[name].options
    options = {"warm_up": 0.25, "averaging": 0.3, "blocking": parallelism is None}
    method = {"name": name, **{option: value for option, value in options.items() if option in takes}}
    if parallelism and name in ("e2spsa", "2sg"):
        method["solver"] = "woodbury"

    def fresh():
        return build(box(START, -2, 2), method, 100, seed=5)

    def through_bytes(state, loop):
        return fresh().load(fresh().save(state)), codec.decode(codec.encode(loop), Loop)

    simulator = BOWL.simulator(name, noise=0.1)
    straight, expected = drive(fresh(), simulator, lambda _: (100, parallelism))
    resumed, history = drive(fresh(), simulator, lambda _: (100, parallelism), through_bytes)
    assert history == expected
    assert fresh().save(resumed) == fresh().save(straight)


@every_method
@alone_and_in_a_fleet
def test_probes_stay_in_bounds_and_an_optimum_on_a_bound_is_found(name, parallelism):
    # The loss slopes out of the box in x0. Along that edge it is least at x1 = 0.3.
    bowl = Quadratic(2, optimum=[-1, 0])
    bowl.hessian = np.array([[2.0, -0.6], [-0.6, 2.0]])
    budget = FLEET_BUDGET if parallelism else 500
    optimizer, taken = run(name, bowl.simulator(name), budget, box([2, -1], [0, -1], [2, 1]), parallelism)
    assert (points(taken) >= [0, -1]).all()
    assert (points(taken) <= [2, 1]).all()
    assert answer(optimizer, taken) == pytest.approx([0, 0.3], abs=0.1)


@every_method
def test_integer_log_and_fixed_parameters_are_optimized_together(name):
    optimum = np.array([6, np.log(0.01), 3, 1])

    def simulate(x, seed):
        error = np.array([x[0], np.log(x[1]), x[2], x[3]]) - optimum
        weights = np.array([0.1, 0.5, 0, 10])
        if METHODS[name].measures == "gradient":
            return 2 * weights * error / [1, x[1], 1, 1]
        return weights @ error**2

    space = box([17, 5, 3, 0], [0, 1e-4, 3, 0], [20, 10, 3, 1], integer=np.arange(4) % 3 == 0, log=np.arange(4) == 1)
    optimizer, taken = run(name, simulate, 1200 if "lex" in name else 500, space)
    probes, best = points(taken), answer(optimizer, taken)
    assert (probes[:, [0, 3]] % 1 == 0).all()
    assert (probes >= [0, 1e-4, 3, 0]).all()
    assert (probes <= [20, 10, 3, 1]).all()
    assert best[0] == pytest.approx(6, abs=1)
    assert np.log(best[1]) == pytest.approx(np.log(0.01), abs=0.7)
    assert list(best[2:]) == [3, 1]


@every_method
@alone_and_in_a_fleet
def test_lost_directions_are_survived(name, parallelism):
    measure, fate = BOWL.measure(name), np.random.RandomState(1)
    budget = FLEET_BUDGET if parallelism else 400

    def simulate(x, seed):
        return measure(x) * (np.nan if fate.rand() < 0.1 else 1)

    optimizer, taken = run(name, simulate, budget, parallelism=parallelism)
    assert BOWL.share_left(answer(optimizer, taken), START) < 0.02


@every_method
def test_a_loop_that_is_wholly_lost_is_survived(name):
    measure, calls = BOWL.measure(name), itertools.count()
    optimizer, taken = run(name, lambda x, _: measure(x) * (np.nan if 30 <= next(calls) < 70 else 1), 300)
    assert any(np.isnan(step.values).all() for step in taken)
    assert BOWL.share_left(answer(optimizer, taken), START) < 0.05


@every_method
@pytest.mark.parametrize(("budget", "parallelism"), [(23, None), (61, 3), (97, 500)])
def test_the_budget_holds_and_little_of_it_is_left(name, budget, parallelism):
    _, taken = run(name, BOWL.simulator(name), budget, parallelism=parallelism)
    assert budget - (19 if "lex" in name else 9) < len(points(taken)) <= budget


@every_method
def test_maximizing_mirrors_minimizing(name):
    simulator = BOWL.simulator(name, noise=0.1)
    down, descent = run(name, simulator, 100)
    up, ascent = run(name, lambda x, seed: -simulator(x, seed), 100, maximize=True)
    assert np.array_equal(iterates(ascent), iterates(descent))
    if METHODS[name].order == 2:
        assert np.array_equal(up.hessian(ascent[-1].state), -down.hessian(descent[-1].state))


@every_method
@pytest.mark.parametrize(("loss_scale", "unit"), [(1e-6, 1e3), (1e6, 1e-3)])
def test_calibrated_gains_make_progress_in_any_units(name, loss_scale, unit):
    bowl = Quadratic(2, optimum=BOWL.optimum * unit, scale=loss_scale / unit**2)
    gradients = METHODS[name].measures == "gradient"
    simulator = bowl.simulator(name, noise=0.05 * loss_scale / (unit if gradients else 1))
    offset, start = 0 if gradients else 1000 * loss_scale, np.array(START) * unit
    optimizer, taken = run(name, lambda x, seed: simulator(x, seed) + offset, 300, box(start, -2 * unit, 2 * unit))
    assert bowl.share_left(answer(optimizer, taken), start) < 0.03


@every_method
def test_parallelism_keeps_that_many_evaluations_open(name):
    optimizer, simulator = build(box(START, -2, 2), name, 5000), BOWL.simulator(name, noise=0.1)
    state = optimizer.start()
    loops, open_counts = deque(optimizer.plan(state, [], 5000, 32)), []
    for _ in range(25):
        open_counts.append(sum(len(loop.seeds) for loop in loops))
        loop = loops.popleft()
        state, _ = optimizer.update(state, loop, np.array([*map(simulator, loop.points, loop.seeds)]))
        loops.extend(optimizer.plan(state, [len(other.seeds) for other in loops], 5000, 32))
    assert open_counts[0] >= 32
    assert np.median(open_counts) >= 64


@every_method
def test_parallelism_and_budget_may_change_in_mid_run(name):
    optimizer = build(box(START, -2, 2), name, 150)

    def schedule(loops):
        return (150, None) if loops < 3 else (500, 16) if loops < 12 else (500, 2) if loops < 30 else (500, None)

    state, _ = drive(optimizer, BOWL.simulator(name, noise=0.05), schedule)
    assert 480 < state.spent <= 500
    assert BOWL.share_left(optimizer.report(state).recommendation.x, START) < 0.03


@pytest.mark.parametrize("name", PUBLISHED)
@alone_and_in_a_fleet
def test_values_that_are_subtracted_share_a_seed(name, parallelism):
    _, taken = run(name, BOWL.simulator(name), 120, parallelism=parallelism)
    seeds = np.concatenate([step.loop.seeds for step in taken])
    assert seeds.min() >= 0
    assert seeds.max() < 2**31
    assert len(Counter(seeds)) > 4
    if name not in ONE_MEASUREMENT:
        # Noise that depends on the seed alone then cancels in every difference.
        measure, gains = BOWL.measure(name), {"name": name, "gains": {"a": 0.1, "c": 0.1}}
        optimizer, quiet = run(gains, lambda x, _: measure(x), 120, parallelism=parallelism)
        _, noisy = run(gains, lambda x, seed: measure(x) + seed % 7, 120, parallelism=parallelism)
        if METHODS[name].measures == "value":
            assert iterates(noisy) == pytest.approx(iterates(quiet), abs=1e-6)
        else:
            assert optimizer.hessian(noisy[-1].state) == pytest.approx(optimizer.hessian(quiet[-1].state))


@every_method
@alone_and_in_a_fleet
@pytest.mark.parametrize("size", [0.0, 1e-310, 1.7e308])
def test_extreme_values_leave_finite_numbers_or_a_reason(name, parallelism, size):
    measure, signs = BOWL.measure(name), np.random.RandomState(2)
    try:
        optimizer, taken = run(name, lambda x, _: (0 * measure(x) + signs.uniform(-1, 1)) * size, 60, None, parallelism)
    except Breakdown as breakdown:
        assert size > 1
        assert "overflow" in str(breakdown)
        return
    report = optimizer.report(taken[-1].state)
    assert np.isfinite(points(taken)).all()
    json.dumps([report.options, list(report.x), list(report.recommendation.x)], allow_nan=False)


@every_method
def test_one_parameter_is_enough(name):
    bowl = Quadratic(1)
    optimizer, taken = run(name, bowl.simulator(name, noise=0.01), 150, box([1.5], -2, 2))
    assert bowl.share_left(answer(optimizer, taken), [1.5]) < 0.02
