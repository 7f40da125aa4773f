from collections import deque

import numpy as np
import pytest

from benchmarks.driver import box, build, from_spec, solve, steps
from benchmarks.smooth_problems import bowl, centre, noisy
from leadline.optimize.assessment.recommendation import x_intervals
from leadline.optimize.method import Estimate, Loop, SpecError

SPACE = box([1.0, 1.0], -3, 3)
SPSA = {"name": "1spsa", "gains": {"a": 0.3, "c": 0.2}}
NAN = np.nan
JUDGE = build(SPACE, SPSA, 100)


class Run:
    """Drives an optimizer as the server does, with a budget that may change."""

    def __init__(self, budget, validation, parallelism=None):
        self.optimizer = build(SPACE, SPSA, budget, validation=validation)
        self.simulator, self.parallelism = noisy(bowl, 0.1, 0), parallelism
        self.state, self.open, self.phases = self.optimizer.start(), deque(), []
        self.set_budget(budget)

    def set_budget(self, budget):
        self.budget = budget
        sizes = [len(loop.seeds) for loop in self.open]
        self.open.extend(self.optimizer.plan(self.state, sizes, budget, self.parallelism))

    def step(self):
        loop = self.open.popleft()
        self.state, _ = self.optimizer.update(self.state, loop, np.array([self.simulator(x, 0) for x in loop.points]))
        self.phases.append((loop.phase, len(loop.seeds)))
        self.set_budget(self.budget)

    def finish(self):
        while self.open:
            self.step()
        return self.answer

    @property
    def answer(self):
        return self.optimizer.report(self.state).recommendation

    @property
    def validations(self):
        return [size for phase, size in self.phases if phase == "validation"]


def verdict_on(at_best, at_start=()):
    """The recommendation after these validation runs. The start's share their seeds with the first of the others."""
    points = np.repeat([[0.0, 0.0], SPACE.start], [len(at_best), len(at_start)], axis=0)
    loop = Loop(points, np.concatenate([np.arange(len(at_best)), np.arange(len(at_start))]), "validation")
    state, _ = JUDGE.update(JUDGE.start(), loop, np.array([*at_best, *at_start], float))
    return JUDGE.report(state).recommendation


@pytest.mark.parametrize("parallelism", [None, 16])
def test_one_wide_last_loop_measures_the_recommendation_and_the_start_on_fresh_seeds(parallelism):
    optimizer = build(SPACE, SPSA, 200, validation=30)
    *search, last = steps(optimizer, noisy(bowl, 0.1, 0), parallelism)
    answer = optimizer.report(last.state).recommendation
    at_best, at_start = (last.loop.points == answer.x).all(axis=1), (last.loop.points == SPACE.start).all(axis=1)
    assert (last.loop.phase, last.state.spent, at_best.sum(), at_start.sum()) == ("validation", 200, 20, 10)
    assert set(last.loop.seeds[at_start]) < set(last.loop.seeds[at_best])
    assert len(set(last.loop.seeds) - {seed for step in search for seed in step.loop.seeds}) == 20
    assert answer.value == last.progress.value == pytest.approx(last.values[at_best].mean())
    assert answer.value_interval[0] < bowl(answer.x) < answer.value_interval[1]
    assert answer.start_value == pytest.approx(bowl(SPACE.start), abs=0.2)
    assert answer.better_than_start is True


def test_without_validation_no_value_is_claimed():
    answer = Run(60, 0).finish()
    assert (answer.value, answer.value_interval, answer.start_value, answer.better_than_start) == (None,) * 4


def test_maximizing_mirrors_minimizing():
    low = solve(build(SPACE, SPSA, 100, validation=20), noisy(bowl, 0.1, 0)).recommendation
    simulator = noisy(bowl, 0.1, 0)
    high = solve(build(SPACE, SPSA, 100, validation=20, maximize=True), lambda x, s: -simulator(x, s)).recommendation
    assert (high.value, high.start_value, high.better_than_start) == (-low.value, -low.start_value, True)
    assert high.value_interval == (-low.value_interval[1], -low.value_interval[0])


def test_the_value_is_that_of_the_whole_numbers_recommended():
    space = box([8.0, 1.0], -9, 9, integer=[True, False])
    answer = solve(build(space, SPSA, 100, validation=12), lambda x, seed: bowl(x)).recommendation
    assert answer.x[0].is_integer()
    assert answer.value_interval == (bowl(answer.x), bowl(answer.x))
    assert answer.start_value == bowl(space.start)


def test_shared_seeds_show_a_gain_that_is_far_below_the_noise():
    answer = solve(build(SPACE, SPSA, 100, validation=12), noisy(bowl, 1000, 0, shared=True)).recommendation
    assert answer.better_than_start is True
    assert answer.start_value - answer.value == pytest.approx(bowl(SPACE.start) - bowl(answer.x))


def test_a_recommendation_that_is_the_start_gets_all_the_runs():
    optimizer = build(SPACE, SPSA, 40, validation=12)
    *_, last = steps(optimizer, noisy(lambda x: 0.0, 1, 0, shared=True))
    answer = optimizer.report(last.state).recommendation
    assert len(set(last.loop.seeds)) == 12
    assert (answer.start_value, answer.better_than_start) == (answer.value, False)


def test_a_point_no_better_than_the_start_is_seldom_called_better():
    draws = np.random.default_rng(0).normal(size=(500, 2, 10))
    assert np.mean([verdict_on(*pair).better_than_start for pair in draws]) < 0.04


def test_one_huge_gain_does_not_hide_that_every_pair_gained():
    assert verdict_on([1, 2, 1, 2, 1, 2], [9, 8, 9, 7, 8, 1e6]).better_than_start is True


def test_too_few_runs_give_nulls():
    lone = verdict_on([1.5])
    assert (lone.value, lone.value_interval, lone.start_value, lone.better_than_start) == (1.5, None, None, None)
    assert "too few validation runs for an interval" in lone.verdict_reason
    assert "too few runs to compare it with the start" in lone.verdict_reason
    assert verdict_on([1.5], [9.0]).better_than_start is None


def test_ties_claim_an_interval_of_no_width_only_when_nothing_speaks_of_noise():
    assert verdict_on([0.25] * 2).value_interval == (0.25, 0.25)
    assert verdict_on([0] * 8, [3, 3, 3]).value_interval[0] == 0
    assert verdict_on([0] * 8, [3, 1, 2]).value_interval is None
    assert verdict_on([0] * 3).value_interval is None


def test_failed_runs_are_left_out_and_most_of_them_void_the_value():
    some = verdict_on([1, NAN, 2, 3], [5, 1000, NAN])
    assert (some.value, some.start_value) == (2, 6)
    most = verdict_on([1, NAN, NAN, NAN, 2], [5, 6])
    assert (most.value, most.start_value, most.better_than_start) == (None, None, None)
    assert "Most of the validation runs failed" in most.verdict_reason


def test_values_near_overflow_give_finite_numbers_or_nulls():
    verdict = verdict_on([-1.7e308, -1.6e308, -1.7e308], [1.7e308, 1.6e308, 1.7e308])
    assert verdict.value == pytest.approx(-1.6667e308, rel=1e-4)
    assert (verdict.value_interval, verdict.better_than_start) == (None, True)


@pytest.mark.parametrize(("budget", "validation"), [(3, 1), (4, 2), (9, 4), (41, 10), (50, 48), (64, 5)])
def test_the_whole_budget_is_used_and_no_more(budget, validation):
    run = Run(budget, validation)
    assert run.finish().value is not None
    assert run.state.spent == budget


def test_validation_cannot_take_the_whole_budget():
    with pytest.raises(SpecError, match="validation: 50 leaves none"):
        build(SPACE, SPSA, 50, validation=50)


@pytest.mark.parametrize("parallelism", [None, 4])
@pytest.mark.parametrize("during", [False, True], ids=["after", "during"])
def test_a_larger_budget_resumes_the_search_and_validates_afresh(during, parallelism):
    run = Run(60, 10, parallelism)
    while run.open[0].phase != "validation":
        run.step()
    if during:
        run.set_budget(120)
    run.step()
    first = run.answer
    run.set_budget(120)
    assert first.value is not None
    run.step()
    assert (run.answer.x != first.x).any()
    assert (run.answer.value, run.answer.value_interval, run.answer.better_than_start) == (None, None, None)
    assert run.finish().value not in (None, first.value)
    assert (run.state.spent, run.validations) == (120, [10, 10])


def test_a_budget_raised_too_little_for_a_search_sharpens_the_value():
    run = Run(60, 10)
    first = run.finish()
    run.set_budget(69)
    assert (run.finish().x == first.x).all()
    assert (run.validations, run.answer.value != first.value) == ([10, 9], True)


def test_a_lowered_budget_cuts_the_validation_short():
    run = Run(200, 20)
    while run.state.spent < 50:
        run.step()
    run.set_budget(60)
    assert run.finish().value is not None
    assert (run.state.spent, run.validations) == (60, [8])


def test_validation_keeps_to_the_longest_loop_allowed():
    optimizer = build(SPACE, SPSA, 70, validation=30, max_loop_length=12)
    loops = [step.loop for step in steps(optimizer, noisy(bowl, 0.1, 0))]
    assert [len(loop.seeds) for loop in loops if loop.phase == "validation"] == [12, 12, 6]


def test_a_gradient_method_spends_nothing_on_a_value_that_it_cannot_see():
    optimizer = build(SPACE, "2sg", 60, validation=20)
    run = list(steps(optimizer, lambda x, seed: 2 * (x - centre(2))))
    assert run[-1].state.spent > 55
    assert {step.progress.value for step in run} == {None}
    assert optimizer.report(run[-1].state).recommendation.value is None


def test_parameter_intervals_are_in_the_users_units():
    space = box([10, 5, 4, 1, 1], [1, 5, 0, 0, 0], [1000, 5, 9, 2, 2], log=np.arange(5) == 0, integer=np.arange(5) == 2)
    best = np.array([np.log(100), 4.2, 1.9, 1.0])
    estimate = Estimate(best, best, 0.1, half_width=np.array([np.log(2), 0.5, 0.3, np.inf]))
    expected = [[50, 200], [5, 5], [4, 5], [1.6, 2], [NAN, NAN]]
    np.testing.assert_allclose(x_intervals(space, estimate, space.to_user(best, whole=True)), expected)
    assert x_intervals(space, Estimate(best, best, 0.1, half_width=best * NAN), space.to_user(best)) is None


def test_the_interval_of_an_integer_that_an_equality_determines_is_whole_and_within_its_bounds():
    parameters = [{"name": name, "min": 0, "max": 20, "type": "int"} for name in "abc"]
    space = from_spec({"parameters": parameters, "budget": 50, "constraints": ["a + b + c == 21"]}).space
    best = np.array([10.0, 9.0])
    estimate = Estimate(best, best, 0.1, half_width=np.array([3.0, 3.0]))
    assert x_intervals(space, estimate, space.to_user(best))[space.dependent].tolist() == [[0, 6]]
