"""A user's own cycle of directions, and a user's own δ_k."""

import numpy as np
import pytest
from pydantic import ValidationError

from benchmarks.driver import box, build
from leadline.optimize.method import SpecError
from leadline.optimize.published.directions import Circulant
from tests.optimize.quadratics import Quadratic, answer, iterates, points, run
from tests.wire import SPEC, Api, refusal, undisturbed

BOWL = Quadratic(2)
GAINS = {"a": 0.05, "A": 10, "c": 0.2}
TRIANGLE = [[1, 0], [-0.5, 0.866], [-0.5, -0.866]]
AXES = [[3, 0], [0, 3], [-3, 0], [0, -3]]


@pytest.mark.parametrize("name", ["dspkw-2c", "dspkw-1c"])
def test_the_circulant_cycle_given_by_hand_runs_as_the_built_in_one(name):
    cycle = Circulant(2).at(np.arange(3)).tolist()
    ours, given = (
        run({"name": name, "gains": GAINS, **more}, BOWL.simulator(name), 60)[1] for more in ({}, {"cycle": cycle})
    )
    assert iterates(given) == pytest.approx(iterates(ours), abs=1e-9)


@pytest.mark.parametrize("name", ["dspkw-2c", "dspkw-1c"])
@pytest.mark.parametrize("cycle", [TRIANGLE, AXES])
def test_a_cycle_is_probed_in_turn_and_its_steps_add_up_to_the_gradient(name, cycle):
    pair, gains = int(name[-2]), {"a": 1e-7, "A": 0, "alpha": 0, "c": 0.1, "gamma": 0}
    method = {"name": name, "gains": gains, "cycle": cycle}
    _, taken = run(method, lambda x, seed: 5 + x @ [2, -1], 2 * pair * len(cycle), box([0.0, 0.0]))
    assert points(taken)[::pair] == pytest.approx(0.1 * np.array(cycle * 2), abs=1e-4)
    assert iterates(taken)[-1] / (1e-7 * 2 * len(cycle)) == pytest.approx([-2, 1], rel=1e-3)


@pytest.mark.parametrize("cycle", [TRIANGLE, AXES])
@pytest.mark.parametrize(
    ("integer", "parallelism", "budget"), [(False, None, 400), (True, None, 400), (False, 4, 1000)]
)
def test_a_cycle_serves_calibrated_gains_bounds_integers_and_many_workers(cycle, integer, parallelism, budget):
    bowl, space = Quadratic(2, optimum=[-3, 4]), box([10, 10], -10, 10, integer=integer)
    optimizer, taken = run({"name": "dspkw-2c", "cycle": cycle}, bowl.simulator("1spsa"), budget, space, parallelism)
    assert answer(optimizer, taken) == pytest.approx([-3, 4], abs=0.3)
    assert optimizer.report(taken[-1].state).options["cycle"] == cycle


@pytest.mark.parametrize(
    ("cycle", "message"),
    [
        ([], "at least 3 directions"),
        ([[1, 1], [-1, -1]], "at least 3 directions"),
        ([[1, 0], [0, 1], [1]], r"cycle\[2\]: this direction has 1 entries, and needs 2"),
        ([*AXES, [0, 0]], r"cycle\[4\]: this direction is zero"),
        ([[1, 1], [1, -1], [1, 1], [1, -1]], r"entries \[0\] sum to 4"),
        ([[1, 0], [0, 1], [-1, -1]], r"entry \[0\]\[1\] is 1 where it should be 0"),
        ([[2, 0], [0, 1], [-2, 0], [0, -1]], "is (8|2) where it should be 5"),
        ((1e-200 * np.array(AXES)).tolist(), "too small"),
    ],
)
def test_a_cycle_that_breaks_a_condition_is_refused_with_the_place(cycle, message):
    with pytest.raises(SpecError, match=message):
        build(box([1, 1]), {"name": "dspkw-2c", "cycle": cycle}, 100)


@pytest.mark.parametrize("solver", ["eigen", "woodbury"])
@pytest.mark.parametrize(
    ("delta", "sequence"),
    [
        (4, lambda k: 4 / (k + 1)),
        ({"d": 9, "r": 0}, lambda k: 9),
        ({"d": 9, "r": 0, "decay": 1}, lambda k: 9 / np.e**k),
    ],
)
def test_each_step_has_its_delta(solver, delta, sequence):
    gains = {"a": 0.5, "A": 0, "alpha": 0, "c": 0.1}
    method = {"name": "e2sg", "gains": gains, "initial_hessian": 2, "delta": delta, "solver": solver}
    x = iterates(run(method, lambda x, seed: 2 * x, 12, box([1.0]))[1])[:, 0]
    assert x == pytest.approx(np.cumprod([1 - 1 / np.sqrt(4 + sequence(k)) for k in range(4)]))


def test_a_delta_that_underflows_divides_nothing_by_zero():
    method = {"name": "2rdsa-perm-dp", "gains": GAINS | {"a": 1}, "delta": {"decay": 100}}
    optimizer, taken = run(method, lambda x, seed: x[0] ** 2, 200)
    assert answer(optimizer, taken) == pytest.approx([0, 1.5], abs=0.01)


@pytest.mark.parametrize("delta", [0, -1, "small", {"e": 1}, {"r": 3}])
def test_a_wrong_delta_is_refused(delta):
    with pytest.raises(ValidationError, match="an object with d"):
        build(box([1, 1]), {"name": "2spsa", "delta": delta}, 100)


@pytest.mark.parametrize(
    "method", [{"name": "dspkw-2c", "cycle": AXES}, {"name": "2spsa", "delta": {"d": 9, "r": 0, "decay": 1}}]
)
def test_both_reach_the_method_over_http(server, method):
    with Api(server.url) as api:
        session = api.create(method=method | {"gains": GAINS}, budget=24)
        shown = session.work()["spec"]["method"]
        assert method.items() <= shown.items()
        assert session.iterates() == undisturbed(SPEC | {"method": shown, "budget": 24})
        assert "does not take" in refusal(api.try_create(method=method | {"name": "1spsa"}), 422, "invalid_request")
