import numpy as np
import pytest

from benchmarks.driver import box, build, solve, steps
from benchmarks.reference_problems import rosenbrock
from benchmarks.smooth_problems import bowl, centre, noisy
from leadline.optimize.assessment.diagnosis import Diagnosis
from leadline.optimize.assessment.report import Recommendation
from leadline.optimize.assessment.verdict import Verdict
from leadline.optimize.assessment.warnings import warnings_for
from leadline.optimize.options import MethodSpec
from leadline.optimize.problem.space import Space
from leadline.optimize.setup import Setup

SPACE = box(np.ones(3), -3, 3)
METHODS = ["auto", "1spsa", "2rdsa-perm-dp"]


def spsa(a):
    return {"name": "1spsa", "gains": {"a": a, "c": 0.2}}


def warned(method, simulator, space=SPACE, budget=None, **settings):
    budget = budget or (100 if method == "auto" else 300)  # auto needs fewer runs, and each costs more
    return " ".join(solve(build(space, method, budget, **settings), simulator).warnings)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise", [0.02, 0.5])
def test_a_run_that_goes_well_is_never_warned(method, noise):
    optimizer = build(SPACE, method, 100 if method == "auto" else 300)
    assert not any(optimizer.report(step.state).warnings for step in steps(optimizer, noisy(bowl, noise, 0)))


def test_steps_that_are_too_large_are_called_divergence_and_the_gain_is_blamed():
    warning = warned(spsa(100), noisy(bowl, 0.1, 0))
    assert "diverges" in warning
    assert "lower the gain a" in warning
    assert "bound," not in warning


def test_divergence_is_told_within_a_few_loops():
    assert "diverges" in warned(spsa(10), noisy(bowl, 0.1, 0), box(np.ones(3)), budget=20)


def test_a_loss_without_a_least_value_is_called_divergence():
    assert "give the parameters bounds" in warned(spsa(1), lambda x, seed: -float(x @ x), box(np.ones(1)))


def test_a_diverging_gradient_method_is_told_too():
    method = {"name": "2sg", "gains": {"a": 50, "A": 0, "c": 0.1}}
    assert "diverges" in warned(method, lambda x, seed: 2 * (x - centre(3)), box(np.ones(3)), budget=30)


@pytest.mark.parametrize("method", METHODS)
def test_noise_that_drowns_the_signal_is_told(method):
    assert "noise" in warned(method, noisy(bowl, 1000, 0)).lower()


def test_large_noise_that_shared_seeds_cancel_drowns_nothing():
    assert "noise" not in warned("1spsa", noisy(bowl, 1000, 0, shared=True)).lower()


@pytest.mark.parametrize("method", METHODS)
def test_a_parameter_without_effect_is_named(method):
    assert "Parameter 'x0' has no measurable effect" in warned(method, noisy(lambda x: bowl(x[1:]), 0.01, 0))


def test_a_parameter_without_a_gradient_is_named():
    assert "'x1' has no measurable effect" in warned("2sg", lambda x, seed: 2 * x * [1, 0, 1], budget=60)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_parameter_that_starts_at_its_best_is_not_called_useless(method, noise):
    assert "effect" not in warned(method, noisy(lambda x: bowl(x[1:]) + (x[0] - 1) ** 2, noise, 0))


@pytest.mark.parametrize("method", METHODS)
def test_a_simulator_that_ignores_its_parameters_is_told(method):
    assert "Every run gave the same value" in warned(method, lambda x, seed: 7.0)


@pytest.mark.parametrize("method", METHODS)
def test_parameters_on_a_bound_are_named_with_their_side(method):
    simulator = noisy(lambda x: (x[0] + 4) ** 2 + x[1] ** 2 + (x[2] - 5) ** 2, 0.05, 0)
    assert "Parameters 'x0' (min) and 'x2' (max) rest on a bound" in warned(method, simulator)


def test_a_switch_is_not_said_to_rest_on_a_bound():
    space = box([0.0, 1.0], [0, -3], [1, 3], integer=[True, False])
    assert "bound" not in warned("1spsa", noisy(lambda x: x[1] ** 2 - x[0], 0.05, 0), space)


def test_a_run_that_does_not_leave_its_start_is_told_to_raise_the_gain():
    assert "raise the gain a" in warned(spsa(1e-7), noisy(bowl, 0.1, 0))


def test_a_run_that_has_converged_is_told_that_progress_has_stopped():
    assert "Progress has stopped" in warned(spsa(1.5), lambda x, seed: bowl(x), budget=1000)


def test_a_converged_run_needs_no_attention_once_it_is_validated():
    assert warned(spsa(1.5), lambda x, seed: bowl(x), budget=1000, validation=10) == ""


def test_an_answer_worse_than_the_start_is_told():
    assert "worse than the start" in warned(spsa(100), noisy(bowl, 0.1, 0), budget=14, validation=12)


def test_failures_at_the_recommendation_are_told():
    def simulator(x, seed):
        return np.nan if seed % 4 == 0 else bowl(x)

    assert "of 20 validation runs at the recommendation failed" in warned(spsa(0.3), simulator, validation=30)


def test_warnings_stay_short_with_many_parameters_and_long_names():
    count = 200_000
    zeros, no = np.zeros(count), np.zeros(count, bool)
    space = Space([f"{i}\x1b{'n' * 100}" for i in range(count)], zeros, zeros, zeros + 1, no, no)
    found = Diagnosis(True, zeros, None, inert=np.arange(count // 2, count), on_bounds=np.arange(count // 2))
    setup = Setup(space, MethodSpec(), 100)
    inert, on_bounds = warnings_for(setup, found, Verdict(), Recommendation(zeros), has_gains=False)
    for warning in (inert, on_bounds):
        assert "and 99,995 more" in warning
        assert len(warning) < 450
        assert warning.isprintable()


@pytest.mark.parametrize("method", ["auto", "1spsa"])
@pytest.mark.parametrize("budget", [10, 20, 40])
def test_a_constant_value_is_told_even_in_a_trial_of_the_setup(method, budget):
    assert "Every run gave the same value" in warned(method, lambda x, seed: 7.0, budget=budget)


@pytest.mark.parametrize(
    ("method", "words"),
    [("rdkw-1h", "got worse"), ("dspkw-1c", "shows no progress"), ("1rdsa-lex-dp", "have hardly moved")],
)
def test_a_published_method_that_gets_nowhere_says_so(method, words):
    assert words in warned(method, noisy(rosenbrock, 0.1, 0), box(np.zeros(5), -2, 2), budget=2000)


def test_a_search_that_ends_while_improving_says_what_more_budget_may_bring():
    optimizer = build(box(np.zeros(5), -2, 2), "1spsa", 1000)
    *_, step = steps(optimizer, noisy(rosenbrock, 0.01, 0))
    assert optimizer.report(step.state).warnings == ()
    (warning,) = optimizer.report(step.state, ended=True).warnings
    assert "still improving" in warning
    assert "Raise the budget" in warning


@pytest.mark.parametrize("method", ["1spsa", "1rdsa-perm-dp", "2spsa"])
def test_a_weak_parameter_beside_strong_ones_is_not_called_useless(method):
    weights = np.geomspace(0.01, 1000, 6)
    simulator = noisy(lambda x: weights @ (x + 2) ** 2, 0.01, 0)
    assert "effect" not in warned(method, simulator, box(np.full(6, 4.0), -5, 5), budget=600)


def test_a_small_move_in_a_huge_range_is_progress():
    assert warned("auto", noisy(lambda x: (x[0] - 3) ** 2, 0.1, 0), box([1.0], 0, 1e6), budget=100) == ""


def test_an_answer_that_noise_keeps_just_off_its_bound_still_rests_on_it():
    simulator = noisy(lambda x: (x[0] - 7) ** 2 + x[1:] @ x[1:], 2, 0)
    assert "'x0' (max)" in warned("auto", simulator, box(np.ones(6), -5, 5), budget=150)
