"""Whether the answer beats the start, and how far its value can be trusted."""

from itertools import count

import numpy as np
import pytest

from benchmarks.driver import box, build, solve, steps
from benchmarks.smooth_problems import bowl, noisy
from leadline.optimize.assessment import intervals, rare_events
from leadline.optimize.method import Loop

SPACE = box([1.0, 1.0], -3, 3)
SPSA = {"name": "1spsa", "gains": {"a": 0.3, "c": 0.2}}


def validated(simulator, runs, searched=()):
    """The report after `runs` validation runs of the point (0, 0). `searched` are values that the search saw."""
    optimizer = build(SPACE, SPSA, runs + 2, validation=runs)
    state = optimizer.start()
    state.method.walk.x[:] = 0.0
    state.levels.add(np.array(searched, float))
    (loop,) = optimizer.plan(state, [], runs, None)
    values = np.array([simulator(x, seed) for x, seed in zip(loop.points, loop.seeds, strict=True)], float)
    return optimizer.report(optimizer.update(state, loop, values)[0])


def test_a_gain_of_nine_deviations_is_seen_in_five_runs():
    answers = [validated(noisy(lambda x: 4.6 * x.sum(), 1, run), 5).recommendation for run in range(40)]
    assert all(each.better_than_start and each.verdict_reason is None for each in answers)


def test_the_searchs_own_runs_at_the_start_are_evidence():
    optimizer = build(SPACE, SPSA, 100)
    state, at_start = optimizer.start(), Loop(np.tile(SPACE.start, (3, 1)), np.arange(3))
    optimizer._monitor.record(state, at_start, np.array([100.7, 92.1, 108.3]))
    state, _ = optimizer.update(state, Loop(np.zeros((2, 2)), np.array([7, 8]), "validation"), np.array([39.9, 41.2]))
    answer = optimizer.report(state).recommendation
    assert (answer.better_than_start, answer.start_value) == (True, pytest.approx(100.37, abs=0.01))


def test_auto_calls_a_plain_gain_better_on_a_small_budget():
    for seed in range(2):
        optimizer = build(box([8.0], 0, 10), "auto", 60, seed=seed)
        assert solve(optimizer, noisy(lambda x: 0.4 * (x[0] - 3) ** 2, 1, seed)).recommendation.better_than_start


@pytest.mark.parametrize("drift", [-0.05, 0.05])
@pytest.mark.parametrize("shared", [False, True])
def test_a_drift_neither_hides_nor_fakes_a_gain_and_is_told(drift, shared):
    gains, told = [], 0
    for run in range(20):
        clock, simulator = count(), noisy(lambda x: 0.09 * x[0], 0.05, run, shared=shared)
        report = validated(lambda x, seed, c=clock, s=simulator, r=run: s(x, seed + r) + drift * next(c), 15)
        assert (report.recommendation.x == 0).all()
        gains.append(report.recommendation.start_value - report.recommendation.value)
        told += "drifts" in " ".join(report.warnings)
    assert np.mean(gains) == pytest.approx(0.09, abs=0.02)
    assert told == 20


@pytest.mark.parametrize("draw", ["normal", "exponential", "poisson"])
def test_a_steady_simulator_is_not_said_to_drift(draw):
    sample = getattr(np.random.default_rng(0), draw)
    assert not any("drifts" in " ".join(validated(lambda x, seed: sample(), 15).warnings) for _ in range(60))


def test_the_start_is_recommended_when_the_answer_measures_worse():
    optimizer = build(SPACE, {"name": "1spsa", "gains": {"a": 100, "c": 0.2}}, 14, validation=12)
    *_, last = steps(optimizer, noisy(bowl, 0.1, 0))
    report = optimizer.report(last.state)
    answer = report.recommendation
    assert (answer.x == SPACE.start).all()
    assert answer.value == answer.start_value == last.progress.value
    assert answer.value_interval[0] < bowl(SPACE.start) < answer.value_interval[1]
    assert answer.better_than_start is False
    assert "measured worse" in answer.verdict_reason
    assert "the start is recommended" in " ".join(report.warnings)


def test_a_budget_raised_tenfold_is_validated_as_if_given_at_first():
    optimizer, simulator = build(SPACE, SPSA, 20, validation=1), noisy(bowl, 0.1, 0)
    *_, last = steps(optimizer, simulator)
    state = last.state
    while loops := optimizer.plan(state, [], 200, None, validation=10):
        state, _ = optimizer.update(state, loops[0], np.array([simulator(x, 0) for x in loops[0].points]))
    answer = optimizer.report(state).recommendation
    assert answer.value_interval[0] < bowl(answer.x) < answer.value_interval[1]
    assert (answer.better_than_start, state.spent) == (True, 200)


def test_whatever_is_missing_has_its_reason():
    optimizer = build(SPACE, SPSA, 20)
    assert "validated when the search ends" in optimizer.report(optimizer.start()).recommendation.verdict_reason
    answer = solve(optimizer, noisy(bowl, 0.1, 0)).recommendation
    assert "Raise the budget" in answer.verdict_reason
    assert "Only the method auto" in answer.x_interval_reason


def test_a_run_of_zeros_from_a_simulator_that_also_gives_ones_is_not_taken_for_certain():
    low, high = validated(lambda x, seed: 0.0, 30, searched=[0, 1, 0]).recommendation.value_interval
    assert (low, high) == (0, pytest.approx(0.117, abs=0.001))


def test_two_lucky_pairs_of_a_coin_show_no_gain():
    assert validated(lambda x, seed: x[0], 5, searched=[0, 1]).recommendation.better_than_start is False


def test_a_large_loss_seen_only_at_the_start_widens_the_interval_on_its_side():
    random = np.random.default_rng(0)
    at_start = random.normal(9, 0.1, 20) + 100 * (np.arange(20) == 3)
    low, high = intervals.interval(random.normal(5, 0.1, 40), at_start)
    assert (low, high) == (pytest.approx(5, abs=0.1), pytest.approx(11, abs=0.2))


def test_a_rare_loss_that_only_the_search_met_is_allowed_for():
    def simulator(x, seed):
        return bowl(x) + 100 * (seed % 40 == 0)

    *_, last = steps(optimizer := build(SPACE, SPSA, 400, validation=9), simulator)
    answer = optimizer.report(last.state).recommendation
    assert last.values.max() < 100
    assert answer.value_interval[0] < bowl(answer.x) + 2.5 < answer.value_interval[1]


def test_a_cliff_or_a_steep_axis_is_no_rare_event():
    offsets = np.random.default_rng(0).normal(size=(256, 2))
    assert rare_events.nearby(offsets, offsets[:, 1] + 1e6 * (offsets[:, 0] > 0.5)) == []
    axes = np.tile(np.vstack([np.eye(5), -np.eye(5)]), (20, 1)) * np.linspace(1, 0.9, 200)[:, None]
    assert rare_events.nearby(axes, axes**2 @ [1, 1, 1, 1, 1000]) == []


@pytest.mark.parametrize("runs", [10, 40])
def test_intervals_for_a_chance_cover(runs):
    random, covered = np.random.default_rng(0), []
    for chance in random.uniform(0.01, 0.5, 1000):
        low, high = intervals.interval(random.binomial(1, chance, runs) + 0.0, np.empty(0), (0.0, 1.0))
        covered.append(low <= chance <= high)
    assert 0.92 <= np.mean(covered) <= 0.98
