"""`auto` under limits on what the simulator measures."""

from itertools import islice

import numpy as np
import pytest

from benchmarks.driver import from_spec, measure, normalized, solve, steps
from leadline.optimize.optimizer import Optimizer, Table
from leadline.service.schemas.changes import apply
from leadline.service.schemas.question import to_setup


def each(names, **fields):
    return [{"name": name, **fields} for name in names]


def study(parameters, constraints, budget, **fields):
    return {"parameters": parameters, "outputs": ["g"], "constraints": constraints, "budget": budget} | fields


def noisy(outputs, sd):
    generator = np.random.default_rng(0)
    return lambda x, seed: {name: y + sd * generator.standard_normal() for name, y in outputs(x).items()}


def disc(x, seed=0):
    """With g ≤ 2 the optimum is (1, 1), and one more unit of g saves 1/2."""
    return {"value": -x[0] - x[1], "g": x[0] ** 2 + x[1] ** 2}


DISC = study(each("ab", min=-3, max=3, start=-2.5), ["g <= 2"], 120)


def test_without_noise_the_answer_is_a_run_that_met_the_limit_with_its_price():
    answer = solve(from_spec(DISC | {"budget": 70}), disc).recommendation
    assert answer.x == pytest.approx([1, 1], abs=2e-3)
    assert 2 - 1e-4 < disc(answer.x)["g"] <= 2
    assert answer.standings == ("met",)
    assert answer.prices == pytest.approx([-0.5], rel=0.02)


@pytest.mark.parametrize("parallelism", [None, 4])
def test_under_noise_the_answer_keeps_a_small_margin(parallelism):
    answer = solve(from_spec(DISC | {"budget": 250}), noisy(disc, 0.1), parallelism).recommendation
    assert 1.92 < disc(answer.x)["g"] <= 2
    assert answer.x.sum() > 1.95


def test_a_limit_and_a_constraint_among_parameters_share_the_price():
    # At (0.2, 1.4): (1, 1) = λ·(0.4, 2.8) + μ·(1, 0).
    answer = solve(from_spec(DISC | {"budget": 50, "constraints": ["g <= 2", "a <= 0.2"]}), disc).recommendation
    assert answer.prices == pytest.approx([-1 / 2.8, -1 + 0.4 / 2.8], rel=0.02)


def test_a_limit_without_noise_is_met_beside_a_noisy_loss():
    noise = np.random.default_rng(0)

    def bowl(x, seed):
        return {"value": noise.normal(((x - [1.5, 2]) ** 2).sum(), 0.02), "g": x[1] + 1}

    answer = solve(from_spec(DISC | {"budget": 60}), bowl).recommendation
    assert answer.x == pytest.approx([1.5, 1], abs=0.05)
    assert answer.x[1] <= 1
    assert answer.standings == ("met",)


def test_a_limit_that_does_not_bind_costs_nothing():
    def bowl(x, seed):
        return {"value": (x[0] - 1) ** 2 + (x[1] + 0.5) ** 2, "g": x[0] + x[1]}

    answer = solve(from_spec(DISC | {"budget": 40}), bowl).recommendation
    assert answer.x == pytest.approx([1, -0.5], abs=0.01)
    assert list(answer.prices) == [0]


def test_a_chance_is_limited_from_a_start_where_every_run_fails_the_test():
    def capacity(x, seed):
        return {"value": x[0], "g": float(np.random.default_rng(seed).normal(60, 5) > x[0])}

    answer = solve(from_spec(study(each("a", min=0, max=100, start=5), ["g <= 0.1"], 600)), capacity).recommendation
    assert 60 + 1.28 * 5 < answer.x[0] < 69


def test_where_nothing_is_feasible_the_nearest_point_is_given_and_said_to_break_the_limit():
    def shifted(x, seed):
        return {"value": x[0], "g": 5 + (x[0] - 1) ** 2 + (x[1] - 2) ** 2}

    report = solve(from_spec(DISC | {"budget": 60}), shifted)
    assert report.recommendation.x == pytest.approx([1, 2], abs=0.05)
    assert report.recommendation.standings == ("broken",)
    assert any("g <= 2" in warning for warning in report.warnings)


def test_failed_runs_are_kept_clear_of():
    answer = solve(from_spec(DISC), lambda x, seed: np.nan if x[0] > 0.5 else disc(x)).recommendation
    assert answer.x[0] <= 0.5
    assert answer.x.sum() > 0.5 + 1.75**0.5 - 0.1


def test_a_huge_value_counts_as_a_failure():
    def guarded(x):
        return {"value": 1e6, "g": 1e6} if x.sum() > 2.3 else disc(x)

    assert solve(from_spec(DISC), noisy(guarded, 0.02)).recommendation.x == pytest.approx([1, 1], abs=0.1)


def test_a_start_that_fails_is_left():
    spec = study(each("ab", min=-3, max=3, start=-1), ["g <= 2"], 100)
    answer = solve(from_spec(spec), lambda x, seed: np.nan if np.abs(x + 1).max() < 1.8 else disc(x)).recommendation
    assert answer.x == pytest.approx([1, 1], abs=0.05)


def test_whole_numbers_that_keep_a_sum_meet_a_limit():
    def waits(x, seed):
        return {"value": np.array([3, 1, 2]) @ x, "g": (np.array([40, 10, 20]) / x).sum()}

    spec = study(each("abc", min=1, max=28, type="int"), ["a + b + c == 30", "g <= 7.5"], 80)
    everywhere = [np.array([a, b, 30 - a - b]) for a in range(1, 29) for b in range(1, 30 - a)]
    least = min(waits(x, 0)["value"] for x in everywhere if waits(x, 0)["g"] <= 7.5)
    optimizer = from_spec(spec)
    for step in steps(optimizer, waits):
        assert set(step.loop.points.sum(axis=1)) == {30}
    found = waits(optimizer.report(step.state).recommendation.x, 0)
    assert found["value"] == least
    assert found["g"] <= 7.5


def test_a_choice_that_is_best_only_elsewhere_is_found_beside_an_angle():
    def machine(x, seed):
        size, angle, kind = x[0], x[1], int(x[2])
        return {"value": [3, 2, 4][kind] + [1, 2, 0.2][kind] * size - np.cos(angle - 3), "g": [8, 6, 9][kind] / size}

    parameters = [
        {"name": "size", "min": 0.5, "max": 8, "start": 1},
        {"name": "angle", "min": -np.pi, "max": np.pi, "start": -2, "periodic": True},
        {"name": "kind", "choices": ["p", "q", "r"]},
    ]
    answer = solve(from_spec(study(parameters, ["g <= 2"], 120)), machine).recommendation
    assert answer.x == pytest.approx([4.5, 3, 2], abs=0.05)


def test_units_and_saving_change_no_point():
    def points(scale, reload):
        spec = study(each("ab", min=-3 * scale, max=3 * scale, start=-2.5 * scale), [f"g <= {2 * scale}"], 25)
        optimizer, seen = from_spec(spec), []
        state = optimizer.start()
        while loops := optimizer.plan(state, [], 25, None):
            seen.append(loops[0].points / scale)
            values = measure(optimizer, lambda x, seed: disc(x / scale), loops[0]) * scale
            state = optimizer.update(state, loops[0], values)[0]
            state = optimizer.load(optimizer.save(state)) if reload else state
        return np.vstack(seen)

    plain = points(1.0, reload=False)
    assert np.array_equal(points(1.0, reload=True), plain)
    assert points(1e-12, reload=False) == pytest.approx(plain, abs=1e-3)


def test_earlier_runs_put_the_first_loop_at_the_optimum():
    points = np.random.default_rng(0).uniform(-3, 3, (60, 2))
    earlier = Table(points, np.array([list(disc(x).values()) for x in points]), np.arange(60))
    first = next(steps(from_spec(DISC), disc, earlier=earlier))
    assert first.loop.points[0] == pytest.approx([1, 1], abs=0.02)


def test_a_changed_limit_is_met_within_a_few_runs():
    first = normalized(DISC | {"budget": 70, "validation": 0})
    old, new = Optimizer(to_setup(first)), Optimizer(to_setup(apply(first, {"constraints": ["g <= 8"]})))
    done = list(islice(steps(old, disc), 9))
    parts = zip(*((step.loop.points, step.values, step.loop.seeds) for step in done), strict=True)
    state = done[-1].state
    x = old.report(state).recommendation.x
    state = new.resume(Table(*map(np.concatenate, parts)), x, (old, state), state.applied, state.spent)
    assert solve(new, disc, state=state).recommendation.x == pytest.approx([2, 2], abs=0.01)


def test_the_model_gives_the_loss_and_its_hessian():
    def bowl(x, seed):
        return {"value": x[0] ** 2 + x[0] * x[1] + 2 * x[1] ** 2, "g": 3 - x[0]}

    optimizer = from_spec(DISC | {"budget": 30})
    *_, last = steps(optimizer, bowl)
    assert optimizer.hessian(last.state) == pytest.approx(np.array([[2, 1], [1, 4]]), abs=0.05)
    assert optimizer.profiles(last.state).reason is None
