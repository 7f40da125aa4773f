"""What the options of the published methods do, and how a spec that cannot run is refused."""

import json
import tracemalloc

import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks.driver import box, build, steps
from leadline.optimize import codec
from leadline.optimize.method import Breakdown, SpecError, TooLarge
from leadline.optimize.options import MethodSpec
from tests.optimize.quadratics import PUBLISHED, Quadratic, answer, iterates, run

BOWL = Quadratic(2)
QUIET, NOISY = BOWL.simulator("1spsa"), BOWL.simulator("1spsa", noise=0.5)
GAINS = {"a": 0.1, "c": 0.2}


def shown(optimizer, taken):
    return json.loads(json.dumps(optimizer.report(taken[-1].state).options, allow_nan=False))


def test_defaults_are_shown():
    assert shown(*run({"name": "e2spsa", "gains": GAINS}, QUIET, 200)) == {
        "gains": {"a": 0.1, "A": 5, "alpha": 0.602, "c": 0.2, "gamma": 0.101, "c_tilde": 0.2},
        "scaled": False,
        "repeats": 1,
        "max_step": None,
        "averaging": 0,
        "blocking": False,
        "hessian": "full",
        "warm_up": 0,
        "warm_up_gains": None,
        "solver": "eigen",
        "weights": {"w": None, "r": None, "cap": 0.5},
        "initial_hessian": None,
    }


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_options_shown_are_a_spec_that_needs_no_calibration(name):
    first = shown(*run(name, BOWL.simulator(name), 60))
    optimizer, taken = run({"name": name, **first}, BOWL.simulator(name), 60)
    assert taken[0].loop.phase == "search"
    assert shown(optimizer, taken) == first


def test_given_gains_act_in_own_units_or_on_request_in_shares_of_the_range():
    space = box([10.0, 1.0], [0, 0.01], [100, 100], log=np.array([False, True]))
    for scaled, offsets in ((None, [0.02, 0.02]), (True, [2, 0.02 * np.log(1e4)])):
        _, [step] = run({"name": "1spsa", "gains": {"a": 1, "c": 0.02}, "scaled": scaled}, QUIET, 2, space)
        plus = step.loop.points[0]
        assert np.abs([plus[0] - 10, np.log(plus[1])]) == pytest.approx(offsets)


@pytest.mark.parametrize("given", [{"a": 0.3}, {"c": 0.3}])
def test_a_gain_left_out_is_calibrated_beside_the_one_given(given):
    optimizer, taken = run({"name": "1spsa", "gains": given}, QUIET, 200)
    assert given.items() <= shown(optimizer, taken)["gains"].items()
    assert BOWL.share_left(answer(optimizer, taken), [1.5, 1.5]) < 0.01


def test_calibration_probes_further_out_under_noise_and_on_a_flat_stretch():
    quiet, noisy = (shown(*run("1spsa", simulator, 200))["gains"]["c"] for simulator in (QUIET, NOISY))
    assert noisy > 5 * quiet
    _, taken = run("1spsa", lambda x, _: 1.0, 200)
    widths = [np.ptp(step.loop.points) for step in taken if step.loop.phase == "calibration"]
    assert widths == pytest.approx([0.8, 2, 4])


def test_calibration_probes_closer_in_where_the_simulator_fails_and_gives_up_with_a_reason():
    optimizer, taken = run("1spsa", lambda x, _: np.nan if x[0] > 1.55 else BOWL.value(x), 300)
    assert BOWL.share_left(answer(optimizer, taken), [1.5, 1.5]) < 0.01
    with pytest.raises(Breakdown, match="Start where the simulator works"):
        run("1spsa", lambda x, _: np.nan, 300)


def test_a_float_is_not_drowned_by_the_integer_beside_it():
    space = box([5, 5], 0, 10, integer=np.array([False, True]))
    optimizer, taken = run("1spsa", lambda x, _: (x[0] - 3) ** 2 + (x[1] - 7) ** 2, 600, space)
    assert answer(optimizer, taken) == pytest.approx([3, 7], abs=0.1)


@pytest.mark.parametrize(("name", "twin"), [("2spsa", "1spsa"), ("2rdsa-lex-dp", "1rdsa-lex-dp")])
def test_the_warm_up_is_the_first_order_twin_and_the_search_counts_afresh(name, twin):
    space, first = box([1.5, 1.5]), {"a": 0.05, "A": 2, "c": 0.1}
    _, taken = run({"name": name, "gains": GAINS, "warm_up_gains": first}, QUIET, 200, space)
    _, alone = run({"name": twin, "gains": first}, QUIET, 40, space)
    assert [step.loop.phase for step in taken[: len(alone) + 1]] == ["warm-up"] * len(alone) + ["search"]
    assert np.array_equal(iterates(taken[: len(alone)]), iterates(alone))
    offsets = np.abs(taken[len(alone)].loop.points[1] - alone[-1].progress.x)
    assert offsets == pytest.approx([0.2, 0.2])


@pytest.mark.parametrize("name", ["2spsa", "e2spsa", "2sg", "e2sg", "2rdsa-unif"])
def test_a_centre_for_each_direction_changes_nothing_where_a_loop_has_one(name):
    plain, each = (run({"name": name, "centre": centre}, BOWL.simulator(name), 40)[1] for centre in (None, "each"))
    assert np.array_equal(iterates(plain), iterates(each))


def test_repeats_average_loops_into_one_step():
    _, [step] = run({"name": "dspkw-2c", "gains": {**GAINS, "A": 0}, "repeats": 3}, QUIET, 6, box([1.5, 1.5]))
    assert step.progress.x == pytest.approx(1.5 - 0.1 * BOWL.gradient(np.full(2, 1.5)))


@pytest.mark.parametrize("name", ["1spsa", "2spsa"])
def test_no_step_is_longer_than_max_step(name):
    _, taken = run({"name": name, "gains": {"a": 50, "c": 0.1}, "max_step": 0.05}, NOISY, 100)
    assert np.linalg.norm(np.diff(iterates(taken), axis=0), axis=1).max() == pytest.approx(0.05)


@pytest.mark.parametrize("parallelism", [None, 8])
@pytest.mark.parametrize(("blocking", "tolerance"), [(True, 0), (0.5, 0.5)])
def test_blocking_rejects_a_step_that_measures_worse(blocking, tolerance, parallelism):
    method = {"name": "1spsa", "gains": {"a": 8, "c": 0.1}}
    free, blocked = (
        BOWL.value(iterates(run({**method, "blocking": option}, QUIET, 1000, None, parallelism)[1]))
        for option in (False, blocking)
    )
    assert np.diff(blocked).max() <= tolerance
    assert blocked[-1] < blocked[0] / 4
    assert parallelism or np.diff(free).max() > 0.5


def test_averaging_recommends_the_mean_of_the_last_iterates():
    optimizer, taken = run({"name": "1spsa", "gains": GAINS, "averaging": 0.25}, NOISY, 200)
    assert answer(optimizer, taken) == pytest.approx(iterates(taken)[-25:].mean(axis=0))


def test_the_cap_keeps_the_feedback_form_stable():
    bowl, errors = Quadratic(15), []
    for weights in (None, {"cap": 1}):
        method = {"name": "e2spsa", "gains": {"a": 0, "c": 0.1}, "weights": weights}
        optimizer, taken = run(method, bowl.simulator("e2spsa"), 200, box(np.ones(15)))
        errors.append(np.linalg.norm(optimizer.hessian(taken[-1].state) - bowl.hessian) / np.linalg.norm(bowl.hessian))
    assert errors[0] < 1.1
    assert errors[1] > 100


@pytest.mark.parametrize("sign", [1, -1])
def test_an_initial_hessian_is_in_own_units_and_leaves_out_fixed_parameters(sign):
    guess, space = np.array([[4.0, 9, 1], [9, 9, 9], [1, 9, 2]]), box([1, 1, 1], [0, 1, -50], [2, 1, 50])
    method = {"name": "2spsa", "gains": GAINS, "scaled": True, "initial_hessian": (sign * guess).tolist()}
    optimizer = build(space, method, 100, maximize=True)
    assert optimizer.hessian(optimizer.start()) == pytest.approx(-np.array([[4, 0, 1], [0, 0, 0], [1, 0, 2]]))


def test_a_huge_initial_hessian_is_not_shown():
    optimizer = build(box(np.ones(40)), {"name": "2spsa", "initial_hessian": np.eye(40).tolist()}, 100)
    assert optimizer.report(optimizer.start()).options["initial_hessian"] is None


def test_the_hessian_on_a_log_scale_is_in_own_units():
    method = {"name": "2rdsa-lex-dp", "gains": {"a": 1e-6, "c": 1e-3}}
    optimizer, [step] = run(method, QUIET, 19, box([1.5, 0.5], 0.1, 9, log=True))
    assert optimizer.hessian(step.state) == pytest.approx(BOWL.hessian, abs=0.02)


@pytest.mark.parametrize("name", ["1spsa", "1rdsa-kw-dp", "dspkw-2c", "2rdsa-perm-dp", "2rdsa-perm2-dp", "2sg"])
@pytest.mark.parametrize("a", [0.02, 0.1])
def test_gains_that_are_stable_alone_stay_stable_and_quick_in_a_fleet(name, a):
    bowl, start = Quadratic(4, condition=5), np.full(4, 1.5)
    method = {"name": name, "gains": {"a": a, "alpha": 0, "c": 0.1}}
    if name == "2sg":
        method["initial_hessian"] = 5
    _, taken = run(method, bowl.simulator(name), 2500, box(start), parallelism=32)
    shares = bowl.share_left(iterates(taken), start)
    assert shares.max() < 1.05
    assert shares[-1] < 0.02


@pytest.mark.parametrize("parallelism", [2, 4])
def test_a_stiff_direction_is_remembered_while_steps_go_along_flat_ones(parallelism):
    bowl, start = Quadratic(40, condition=100), np.full(40, 1.5)
    method = {"name": "1spsa", "gains": {"a": 1.2 / bowl.hessian.trace(), "alpha": 0, "c": 0.1}}
    _, taken = run(method, bowl.simulator("1spsa"), 2000, box(start), parallelism)
    shares = bowl.share_left(iterates(taken), start)
    assert shares.max() < 1.05
    assert shares[-1] < 0.02


def test_loops_widen_and_overlap_no_further_than_the_limits():
    optimizer = build(
        box(np.ones(10)), {"name": "1spsa", "gains": GAINS}, 1000, max_loop_length=20, max_open_values=500
    )
    sizes = [len(loop.seeds) for loop in optimizer.plan(optimizer.start(), [], 1000, 100)]
    assert sizes == [20, 20, 10]


def test_overlapping_loops_go_through_a_cycle_without_gaps():
    _, taken = run({"name": "dspkw-2c", "gains": GAINS}, lambda x, _: x @ x, 400, box(np.ones(6)), parallelism=8)
    pairs = np.vstack([step.loop.points[: 2 * step.loop.memo["steps"]] for step in taken])
    gaps = pairs[0::2] - pairs[1::2]
    columns = np.where(gaps.max(axis=1) > 0, gaps.argmax(axis=1), 6)
    assert np.array_equal(columns, np.arange(len(columns)) % 7)


@pytest.mark.parametrize("name", ["1spsa", "2spsa"])
def test_a_run_that_overflows_ends_with_a_reason(name):
    with pytest.raises(Breakdown, match="max_step"):
        run({"name": name, "gains": {"a": 1e30, "c": 0.1}}, QUIET, 400, box([1.5, 1.5]))


def test_a_calibrated_run_backs_out_of_a_region_where_the_simulator_fails():
    def simulate(x, seed):
        return np.nan if x[0] < 0.9 else (x[0] + 5) ** 2 / 100 + x[1] ** 2 / 100

    _, taken = run("1rdsa-kw-dp", simulate, 200, box([1.5, 1.5], -2, 2))
    assert any(np.isnan(step.values).all() for step in taken)
    assert np.isfinite(np.concatenate([step.values for step in taken[-20:]])).any()


def test_a_loop_of_100000_parameters_stores_little_beside_its_points():
    optimizer = build(box(np.ones(100_000)), "1spsa", 100)
    for step in steps(optimizer, lambda x, _: x @ x):
        assert len(codec.encode(step.loop)) < 1.1 * step.loop.points.nbytes
    assert len(optimizer.save(step.state)) < 10 * 800_000


@pytest.mark.parametrize(
    ("method", "n", "settings", "message"),
    [
        ("SPSA", 2, {}, "Did you mean 1spsa?"),
        ("2rdsa_lex", 2, {}, "no method '2rdsa_lex'. Did you mean 2rdsa-lex-dp?"),
        ({"name": "1spsa", "solver": "eigen"}, 2, {}, "method.solver: 1spsa does not take this option"),
        ({"name": "auto", "gains": GAINS}, 2, {}, "method.gains: auto does not take"),
        ({"name": "2sg", "blocking": True}, 2, {}, "method.blocking: 2sg does not take"),
        ({"name": "1spsa", "gains": {"c_tilde": 1}}, 2, {}, "only 2spsa and e2spsa"),
        ("1rdsa-lex-dp", 11, {}, "Use 1rdsa-perm-dp instead"),
        ("2rdsa-lex-dp", 100_000, {}, "Use 2rdsa-perm2-dp instead"),
        ("2rdsa-lex-dp", 10, {"budget": 1000}, "needs 118099 evaluations .* or use 2rdsa-perm2-dp"),
        ("1spsa", 2, {"budget": 5}, "4 for calibration. Raise the budget"),
        ({"name": "2spsa", "gains": GAINS, "warm_up": 0.99}, 2, {"budget": 100}, "99 for the warm-up"),
        ("1rdsa-kw-dp", 30, {"max_loop_length": 50}, "max_loop_length of 50. Use 1spsa"),
        ({"name": "1spsa", "repeats": 30}, 2, {"max_loop_length": 50}, "Use fewer repeats"),
        ("1rdsa-perm-dp", 100_000, {}, "max_open_values of 50000000. Use 1spsa"),
        ("2spsa", 100_000, {}, 'max_dense_dimension of 4096. Set "hessian": "diagonal"'),
        ({"name": "2rdsa-perm-dp", "hessian": "full"}, 2, {}, "Use 2rdsa-perm2-dp"),
        ({"name": "2rdsa-unif", "solver": "woodbury"}, 2, {}, "full Hessian of 2spsa, e2spsa, 2sg or e2sg"),
        ({"name": "2spsa", "solver": "woodbury", "weights": {"r": 0.5}}, 2, {}, "Use a w below 1"),
        ({"name": "2spsa", "solver": "woodbury", "initial_hessian": [[1, 1], [1, 1]]}, 2, {}, "singular"),
        ({"name": "2spsa", "initial_hessian": [[1, 0], [0]]}, 2, {}, "does not fit the 2 parameters"),
        ({"name": "2spsa", "initial_hessian": [[1, 0], [1, 1]]}, 2, {}, "not symmetric"),
    ],
)
def test_a_spec_that_cannot_run_is_refused_with_the_remedy_before_memory_is_spent(method, n, settings, message):
    space = box(np.ones(n))
    tracemalloc.start()
    try:
        with pytest.raises(TooLarge if "max_" in message else SpecError, match=message):
            build(space, method, **{"budget": 10**6, **settings})
        assert tracemalloc.get_traced_memory()[1] < 20_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "options",
    [{"gains": {"c": 0}}, {"gains": {"a": float("inf")}}, {"repeats": 10**30}, {"warm_up": 1}, {"gain": {}}],
)
def test_options_out_of_range_are_invalid(options):
    with pytest.raises(ValidationError):
        MethodSpec.model_validate({"name": "2spsa", **options})


@pytest.mark.parametrize(
    ("option", "value", "remedy"),
    [
        ("averaging", 10, "a share of the budget"),
        ("blocking", -1, "to tolerate"),
        ("initial_hessian", [1, [2]], "list"),
    ],
)
def test_an_option_with_several_forms_gets_one_complaint(option, value, remedy):
    with pytest.raises(ValidationError, match=remedy) as refusal:
        MethodSpec.model_validate({"name": "2spsa", option: value})
    assert [error["loc"] for error in refusal.value.errors()] == [(option,)]
