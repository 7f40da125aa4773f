import numpy as np
import pytest

from benchmarks.driver import box, build, steps
from benchmarks.smooth_problems import bowl, centre, noisy
from leadline.optimize.assessment.stopping import Target, checks_due, open_checks
from leadline.optimize.method import SpecError

SPACE = box([1.0, 1.0], -3, 3)
SPSA = {"name": "1spsa", "gains": {"a": 0.3, "c": 0.2}}


def finish(method, simulator, budget=3000, parallelism=None, **settings):
    optimizer = build(SPACE, method, budget, **settings)
    *_, last = steps(optimizer, simulator, parallelism)
    return last.state, optimizer.report(last.state).recommendation, optimizer.ending(last.state)


@pytest.mark.parametrize("parallelism", [None, 8])
@pytest.mark.parametrize("method", ["auto", "1spsa", "2rdsa-perm-dp"])
def test_a_target_ends_the_search_and_the_answer_is_validated(method, parallelism):
    state, answer, ending = finish(method, noisy(bowl, 0.1, 0), parallelism=parallelism, target=0.3, validation=20)
    assert (ending, state.validation.spent) == ("The target of 0.3 is reached.", 20)
    assert state.spent < 1000
    assert bowl(answer.x) <= 0.3
    assert answer.value < 0.3


def test_a_target_is_seen_though_every_probe_lies_above_it():
    wide = {"name": "1spsa", "gains": {"a": 0.3, "c": 1.5}}
    state, answer, _ = finish(wide, noisy(bowl, 0.001, 0), target=0.05)
    assert (state.stopped_by, bowl(answer.x) < 0.05) == ("target", True)


def test_a_target_is_a_floor_when_maximizing():
    simulator = noisy(lambda x: 10 - bowl(x), 0.01, 0)
    assert finish(SPSA, simulator, 400, target=9.9, maximize=True)[0].stopped_by == "target"
    assert finish(SPSA, simulator, 400, target=10.1, maximize=True)[0].stopped_by is None


def test_a_target_out_of_reach_spends_the_budget_though_lucky_values_meet_it():
    state, _, ending = finish(SPSA, noisy(bowl, 1.0, 0), 1000, target=-0.3)
    assert (ending, state.spent in (999, 1000)) == ("The budget is spent.", True)


@pytest.mark.parametrize(
    ("checks", "reached"),
    [([1, 1, 1, 1, 1, -1e6], False), ([0.0] * 6, False), ([0.0] * 20, True), ([0.1, 0.11, 0.12, 0.1, 0.11], True)],
    ids=["one lucky value", "a few ties", "many ties", "steady"],
)
def test_a_target_needs_more_than_luck(checks, reached):
    assert Target().is_reached(checks, 0.5) is reached


@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("method", ["auto", "1spsa"])
def test_a_plateau_ends_the_search_after_it_has_converged(method, noise):
    state, answer, ending = finish(method, noisy(bowl, noise, 0), plateau=100, validation=10)
    assert ending == "The run reached a plateau: no measurable progress in 100 evaluations."
    assert state.spent < 1500
    assert bowl(answer.x) < 0.02
    assert answer.better_than_start is True


@pytest.mark.parametrize(("noise", "parallelism"), [(0, None), (100, None), (0, 32)])
def test_slow_progress_is_no_plateau(noise, parallelism):
    slow = {"name": "1spsa", "gains": {"a": 0.01, "c": 0.2}}
    state, *_ = finish(slow, noisy(bowl, noise, 0, shared=True), 800, parallelism, plateau=50)
    assert state.stopped_by is None


def test_a_gradient_method_stops_at_a_plateau_and_refuses_a_target():
    random = np.random.default_rng(0)
    state, answer, _ = finish("2sg", lambda x, seed: 2 * (x - centre(2)) + random.normal(0, 0.05, 2), plateau=100)
    assert (state.stopped_by, bowl(answer.x) < 0.01) == ("plateau", True)
    with pytest.raises(SpecError, match=r"stop\.target: 2sg measures gradients"):
        build(SPACE, "2sg", 100, target=0.0)


def test_a_larger_budget_does_not_undo_a_stop():
    optimizer = build(SPACE, SPSA, 1000, target=1.0, validation=10)
    *_, last = steps(optimizer, noisy(bowl, 0.01, 0))
    assert optimizer.plan(last.state, [], 5000, None) == []


@pytest.mark.parametrize("parallelism", [None, 8])
def test_checks_take_a_tenth_of_the_runs_and_leave_the_method_on_its_path(parallelism):
    def path(**settings):
        method = {"name": "dspkw-2c", "gains": {"a": 0.1, "A": 5, "c": 0.2}}
        return list(steps(build(SPACE, method, 300, **settings), lambda x, seed: bowl(x), parallelism))

    checked, plain = path(target=-1.0), path()
    assert sum(step.loop.memo.get("checks", 0) for step in checked) in (29, 30)
    for one, other in zip(checked[:40], plain, strict=False):
        assert (one.progress.x == other.progress.x).all()


def test_the_checks_in_an_open_loop_follow_from_its_size():
    for spent in range(12):
        for size in (*range(1, 25), 179, 180, 181, 500):
            assert open_checks(spent, [size + checks_due(spent, size)]) == checks_due(spent, size)
