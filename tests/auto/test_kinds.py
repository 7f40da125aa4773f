"""`auto` with choices, angles and few discrete points."""

from collections import Counter

import numpy as np
import pytest

from benchmarks.driver import from_spec, steps
from leadline.optimize.method import SpecError
from tests.auto.runs import Run, noisy

RULE = {"name": "rule", "choices": ["fifo", "shortest", "random"]}


def solve(simulator, parameters, budget, **spec):
    optimizer = from_spec({"parameters": parameters, "budget": budget, "seed": 0, "validation": 0} | spec)
    taken = list(steps(optimizer, simulator))
    return Run(optimizer, taken[-1].state, [step.loop for step in taken])


def test_a_choice_that_is_best_only_elsewhere_is_found_and_the_losers_are_left_alone():
    def loss(x):
        return (0.5, 0, 2)[int(x[0])] + (x[1] - (2, 8, 5)[int(x[0])]) ** 2 / 4

    done = solve(noisy(loss, 0.05), [RULE, {"name": "limit", "min": 0, "max": 10, "start": 2}], 120)
    assert done.x == pytest.approx([1, 8], abs=0.2)
    assert np.mean(done.points[-40:, 0] == 1) > 0.8
    assert done.optimizer._method.estimate(done.state.method).choice_odds[0][1] > 0.95


def test_choices_that_differ_by_less_than_the_runs_can_show_leave_doubt():
    runs = [solve(noisy(lambda x: 5.0 * (x[0] == 2), 1, seed), [RULE], 30) for seed in range(25)]
    odds = np.array([done.optimizer._method.estimate(done.state.method).choice_odds[0] for done in runs])
    assert odds[:, 2].max() < 0.01
    assert np.median(odds[:, :2].min(axis=1)) > 0.1  # for equal choices, honest chances have a median of 0.25


def test_a_few_points_without_noise_are_each_run_at_most_a_few_times():
    parameters = [RULE, {"name": "servers", "values": [1, 2, 4, 8]}]
    done = solve(lambda x, seed: (x[0] - 1) ** 2 + abs(x[1] - 4) / 3, parameters, 200)
    counts = Counter(map(tuple, done.points.tolist()))
    assert done.x.tolist() == [1, 4]
    assert len(counts) == 12
    assert len(done.points) < 36
    assert done.optimizer.ending(done.state).startswith("Every possible point")


def test_an_angle_finds_an_optimum_across_its_seam():
    angle = {"name": "phase", "min": 0, "max": 360, "start": 20, "periodic": True}
    done = solve(noisy(lambda x: -np.cos(np.radians(x[0] - 330)), 0.02), [angle], 60)
    assert done.x[0] == pytest.approx(330, abs=3)


def test_a_spread_sets_the_first_probes():
    done = solve(noisy(lambda x: x[0] ** 2, 0), [{"name": "a", "min": -1000, "max": 1000, "spread": 4}], 5)
    assert np.abs(done.loops[0].points).max() == pytest.approx(4)


def test_too_many_parameters_beside_a_choice_are_refused_with_the_limit():
    parameters = [RULE, *({"name": f"x{i}", "start": 0} for i in range(200))]
    with pytest.raises(SpecError, match="may have 200 free parameters"):
        from_spec({"parameters": parameters, "budget": 100})
