"""`auto` matches outputs to targets."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.driver import from_spec, solve, steps
from leadline.optimize.method import NO_SEED, TooLarge
from leadline.optimize.optimizer import Optimizer, Table

MIXING = np.random.default_rng(0).standard_normal((12, 4))
TRUTH = np.array([3.0, 6.5, 4.0, 7.0])


def bent(x):
    return 10 * np.tanh(MIXING @ (x - 5) / 10)


def box(size, **more):
    return [{"name": f"x{i}", "min": 0, "max": 10, "start": 5} | more for i in range(size)]


def study(target, parameters, budget, **more):
    outputs = [{"name": "y", "target": list(map(float, target))}, *more.pop("recorded", [])]
    return from_spec({"parameters": parameters, "outputs": outputs, "budget": budget} | more)


def noisy(expected, noise, seed=0):
    """Its noise ignores the evaluation's seed."""
    random = np.random.default_rng(seed)
    return lambda x, _: {"y": random.normal(expected(x), noise)}


def answer(optimizer, simulator, parallelism=None, **more):
    return solve(optimizer, simulator, parallelism, **more).recommendation


def points(optimizer, simulator):
    return np.concatenate([step.loop.points for step in steps(optimizer, simulator)])


def test_without_noise_it_finds_the_parameters_to_many_digits():
    assert answer(study(bent(TRUTH), box(4), 32), noisy(bent, 0)).x == pytest.approx(TRUTH, abs=1e-4)


def test_it_follows_a_curved_valley():
    optimizer = study([0, 0], [{"name": "a", "start": -1.2}, {"name": "b", "start": 1}], 30)
    found = answer(optimizer, noisy(lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]], 0))
    assert found.x == pytest.approx([1, 1], abs=1e-3)


def test_it_learns_the_one_direction_along_which_the_outputs_bend():
    random = np.random.default_rng(0)
    straight, across, truth = random.standard_normal((16, 8)), random.standard_normal(8), random.uniform(3, 7, 8)
    bends = random.standard_normal(16)

    def outputs(x):
        return straight @ x + bends * (across @ (x - truth)) ** 2

    found = [answer(study(outputs(truth), box(8), 32, seed=i), noisy(outputs, 0.01, i)).x for i in range(3)]
    assert np.abs(found - truth).max() < 0.006  # it is 0.016 if all directions are taken to bend alike


def test_a_run_that_the_others_cannot_explain_does_not_pass_for_noise():
    random = np.random.default_rng(0)
    tried = random.uniform(3, 7, (30, 4))
    values = np.array([[np.nan, *random.normal(bent(x), 0.02)] for x in tried])
    values[np.argmax(np.abs(tried - TRUTH).sum(axis=1)), 1:] += 3 * random.standard_normal(12)
    earlier = Table(tried, values, np.full(30, NO_SEED))
    found = answer(study(bent(TRUTH), box(4), 8), noisy(bent, 0.02), earlier=earlier)
    assert found.fit.noise < 3 * 12 * 0.02**2  # with that run trusted like the rest, the factor is 300


def test_one_parameter_and_one_output_are_enough():
    assert answer(study([8], box(1), 12), noisy(lambda x: x**1.5, 0.01)).x == pytest.approx([4], abs=0.01)


def test_intervals_are_narrow_and_mostly_hold_the_truth():
    found = [answer(study(bent(TRUTH), box(4), 32, seed=i), noisy(bent, 0.2, i)) for i in range(6)]
    low, high = np.concatenate([each.x_interval for each in found]).T
    assert np.mean((low < np.tile(TRUTH, 6)) & (np.tile(TRUTH, 6) < high)) >= 0.85
    assert np.median(high - low) < 0.15


def test_intervals_allow_for_noise_that_all_outputs_share():
    random = np.random.default_rng(1)
    for seed in range(3):
        optimizer = study(np.full(40, 3.0), box(1), 25, seed=seed)
        [[low, high]] = answer(optimizer, lambda x, _: {"y": np.full(40, random.normal(x[0], 0.3))}).x_interval
        assert 0.15 < high - low < 0.6  # 24 runs know x to ±0.12, however many outputs repeat it


def test_it_matches_expected_outputs_and_does_not_reward_a_quiet_simulator():
    random = np.random.default_rng(0)
    found = answer(study([6, 6], box(1), 120), lambda x, _: {"y": random.normal(x[0], x[0] / 2, 2)})
    assert found.x == pytest.approx([6], abs=0.6)  # the expected sum of squares is least at 4.8


def test_shared_seeds_give_the_slopes_where_noise_would_hide_them():
    """Most of the misfit cannot be removed, so the answer depends on the slopes."""
    left_over = np.linalg.svd(MIXING)[0][:, -1]
    optimizer = study(MIXING @ TRUTH + 300 * left_over, box(4), 40)
    shared = answer(optimizer, lambda x, seed: {"y": np.random.default_rng(seed).normal(MIXING @ x, 1)})
    assert shared.x == pytest.approx(TRUTH, abs=0.25)
    assert answer(optimizer, noisy(lambda x: MIXING @ x, 1)).x != pytest.approx(TRUTH, abs=0.5)


def test_a_parameter_without_effect_is_named_and_left_at_its_start():
    for noise in (0, 0.1):
        found = answer(study(bent(TRUTH), box(5), 60), noisy(lambda x: bent(x[:4]), noise))
        assert found.x[:4] == pytest.approx(TRUTH, abs=0.05) and found.x[4] == 5
        assert found.fit.undetermined.tolist() == [4]
        assert np.isfinite(found.x_interval[:4]).all() and np.isnan(found.x_interval[4]).all()


def test_among_equal_fits_it_takes_the_one_nearest_the_start():
    def of_a_sum(x):
        return MIXING[:, :2] @ [x[0] + 2 * x[1], x[2]]

    for noise in (0, 0.1):
        found = answer(study(of_a_sum([6, 7, 2]), box(3), 40), noisy(of_a_sum, noise))
        assert found.x == pytest.approx([6, 7, 2], abs=0.05)
        assert found.fit.undetermined.tolist() == [0, 1]


@pytest.mark.parametrize(("share", "tolerance"), [(0, 0), (1, 0.2)], ids=["no effect", "only a sum matters"])
def test_a_misfit_that_remains_does_not_move_what_is_undetermined(share, tolerance):
    """Noise in a slope, times that misfit, looks like a gain."""

    def outputs(x):
        return MIXING[:, :2] @ [x[0] + share * x[2], x[1]]

    target = outputs([6, 3, 6]) + 3 * np.linalg.svd(MIXING[:, :2])[0][:, -1]
    for seed in range(4):
        found = answer(study(target, box(3), 30, seed=seed), noisy(outputs, 0.2, seed))
        assert found.x[:2] == pytest.approx([6, 3], abs=0.2) and abs(found.x[2] - 5 - share) <= tolerance
        assert 2 in found.fit.undetermined


def test_outputs_that_never_change_leave_the_start():
    found = answer(study([1, 2], box(2), 20), lambda x, _: {"y": [3, 3]})
    assert found.x.tolist() == [5, 5] and found.fit.undetermined.tolist() == [0, 1]


def test_it_progresses_with_fewer_runs_than_parameters_where_outputs_depend_on_few():
    random = np.random.default_rng(0)
    routes, truth = random.integers(150, size=(300, 2)), random.uniform(3, 7, 150)

    def counts(x):
        return x[routes].sum(axis=1)

    found = answer(study(counts(truth), box(150), 70), noisy(counts, 0.1))
    assert np.sum((counts(found.x) - counts(truth)) ** 2) < 0.01 * np.sum((10 - counts(truth)) ** 2)


def test_every_point_keeps_the_bounds_and_constraints_and_the_answer_is_the_best_within_them():
    optimizer = study([9, 8, -2, 6], box(4), 30, constraints=["x0 + x1 <= 11", "x3 == x0"])
    tried = points(optimizer, noisy(lambda x: x, 0))
    assert tried.min() >= 0 and (tried[:, 0] + tried[:, 1]).max() <= 11 + 1e-9
    assert tried[:, 3] == pytest.approx(tried[:, 0])
    assert answer(optimizer, noisy(lambda x: x, 0)).x == pytest.approx([6, 5, 0, 6], abs=1e-3)


def test_a_limit_on_an_output_holds_and_has_its_price():
    optimizer = study([8, 8], box(2), 50, recorded=["load"], constraints=["load <= 9"])
    random = np.random.default_rng(0)
    found = answer(optimizer, lambda x, _: {"y": random.normal(x, 0.02), "load": random.normal(x.sum(), 0.05)})
    assert found.x == pytest.approx([4.5, 4.5], abs=0.1) and found.x.sum() <= 9
    assert found.prices == pytest.approx([-7], rel=0.1)


def test_a_limit_without_noise_is_met_and_not_broken_by_rounding():
    optimizer = study([8, 8], box(2), 30, recorded=["load"], constraints=["load <= 6"])
    random = np.random.default_rng(0)
    found = answer(optimizer, lambda x, _: {"y": random.normal(x, 0.02), "load": x[1]})
    assert found.x[0] == pytest.approx(8, abs=0.05) and 5.98 < found.x[1] <= 6


def test_it_serves_every_kind_of_parameter():
    parameters = [
        {"name": "lanes", "type": "int", "min": 1, "max": 20, "start": 10},
        {"name": "rate", "min": 1e-3, "max": 10, "scale": "log", "start": 1},
        {"name": "angle", "min": 0, "max": 360, "periodic": True, "start": 20},
        {"name": "rule", "choices": ["a", "b", "c"], "start": "a"},
    ]

    def outputs(x):
        lanes, rate, angle, rule = x
        effect = [(0, 1), (1, -1), (-1, 0)][int(rule)]
        return [
            lanes / 3,
            np.log(rate) + effect[0],
            3 * np.sin(np.radians(angle)),
            3 * np.cos(np.radians(angle)),
            *effect,
        ]

    found = answer(study(outputs([6, 0.1, 330, 2]), parameters, 70), noisy(outputs, 0.02))
    assert found.x[[0, 3]].tolist() == [6, 2]
    assert found.x[1:3] == pytest.approx([0.1, 330], rel=0.02)


@pytest.mark.parametrize("failure", [np.nan, 1e9, 1e300])
def test_runs_that_fail_or_blow_up_do_not_spoil_the_fit(failure):
    random = np.random.default_rng(0)

    def simulator(x, _):
        fails = x[1] > 7.2 or random.random() < 0.1
        return {"y": np.full(12, failure) if fails else random.normal(bent(x), 0.05)}

    assert answer(study(bent(TRUTH), box(4), 60), simulator).x == pytest.approx(TRUTH, abs=0.05)


def test_it_goes_on_from_a_start_that_fails():
    def simulator(x, _):
        return {"y": bent(x) if x[0] < 4.9 else np.full(12, np.nan)}

    assert answer(study(bent(TRUTH), box(4), 60), simulator).x == pytest.approx(TRUTH, abs=0.01)


def test_a_fleet_is_kept_busy_and_ends_as_close():
    optimizer = study(bent(TRUTH), box(4), 160)
    assert sum(len(loop.seeds) for loop in optimizer.plan(optimizer.start(), [], 160, 16)) >= 16
    assert answer(optimizer, noisy(bent, 0.2), 16).x == pytest.approx(TRUTH, abs=0.05)


def test_a_long_run_keeps_gaining_in_a_bounded_state():
    optimizer = study([3, 3], box(1), 3000)
    *_, last = steps(optimizer, noisy(lambda x: [x[0], x[0]], 1))
    [[low, high]] = optimizer.report(last.state).recommendation.x_interval
    assert low < 3 < high and high - low < 0.07  # all 3,000 runs together would give 0.05
    assert len(last.state.method.runs) <= 302


def test_units_change_nothing():
    def in_units(unit, size):
        parameters = box(4, min=unit, max=11 * unit, start=6 * unit)
        optimizer = study(size * bent(TRUTH), parameters, 20)
        return points(optimizer, noisy(lambda x: size * bent(x / unit - 1), 0.1 * size)) / unit

    assert in_units(2.0**-30, 2.0**40) == pytest.approx(in_units(1, 1), rel=1e-6)


def test_a_saved_state_goes_on_bit_for_bit():
    def simulator(x, seed):
        return {"y": np.random.default_rng(seed).normal(bent(x), 0.1)}

    optimizer = study(bent(TRUTH), box(4), 24)
    saved = [optimizer.save(step.state) for step in steps(optimizer, simulator)]
    *_, last = steps(optimizer, simulator, state=optimizer.load(saved[2]))
    assert optimizer.save(last.state) == saved[-1]


@pytest.mark.parametrize("rows", [40, 20_000])
def test_earlier_runs_leave_little_to_do(rows):
    random = np.random.default_rng(0)
    tried = random.uniform(-1, 11, (rows, 4))
    values = np.array([[np.nan, *random.normal(bent(x), 0.05)] for x in tried])
    values[::9] = np.nan
    earlier = Table(tried, values, np.full(rows, NO_SEED))
    found = answer(study(bent(TRUTH), box(4), 4), noisy(bent, 0.05), earlier=earlier)
    assert found.x == pytest.approx(TRUTH, abs=0.08)


def test_the_hessian_and_the_predictions_are_those_of_the_misfit():
    optimizer = study(MIXING @ TRUTH, box(4), 30)
    *_, last = steps(optimizer, noisy(lambda x: MIXING @ x, 0.01))
    assert optimizer.hessian(last.state) == pytest.approx(2 * MIXING.T @ MIXING, abs=0.3)
    predicted = optimizer._method.predict(last.state.method, TRUTH + np.eye(4))
    assert predicted.excess == pytest.approx(np.sum(MIXING**2, axis=0), rel=0.02)
    assert (predicted.deviation > 0).all() and (predicted.deviation < 0.05 * predicted.excess).all()


def test_too_many_parameters_are_refused_with_the_limit():
    setup = study([1], box(5), 20).setup
    with pytest.raises(TooLarge, match="max_dense_dimension is 4"):
        Optimizer(replace(setup, max_dense_dimension=4))
