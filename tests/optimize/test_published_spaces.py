"""The published methods under constraints, on every kind of parameter, on duels, and across a change."""

from itertools import islice

import numpy as np
import pytest

from benchmarks.driver import from_spec, normalized, solve, steps
from leadline.optimize.method import SpecError
from leadline.optimize.methods import METHODS
from leadline.optimize.optimizer import Optimizer, Table
from leadline.service.schemas.changes import apply
from leadline.service.schemas.question import to_setup

FAMILIES = ["1spsa", "1rdsa-asymber", "1rdsa-perm-dp", "2spsa", "2rdsa-perm-dp", "2rdsa-perm2-dp", "2sg"]


def each(names, **fields):
    return [{"name": name, **fields} for name in names]


def bowl(centre, weights=1.0, method=""):
    if method == "2sg":
        return lambda x, seed: 2 * np.multiply(weights, x - centre)
    return lambda x, seed: float(np.sum(np.multiply(weights, (x - centre) ** 2)))


def run(spec, simulator, parallelism=None):
    """Every point handed out, and the answer."""
    optimizer = from_spec(spec)
    points = []
    for step in steps(optimizer, simulator, parallelism):
        points += [step.loop.points] if step.loop.versus is None else [step.loop.points, step.loop.versus]
    return np.vstack(points), optimizer.report(step.state).recommendation.x


@pytest.mark.parametrize("method", FAMILIES)
def test_the_optimum_on_a_constraint_is_found_from_inside(method):
    parameters = [*each("a", min=0, max=10), *each("b", min=0, max=30), *each("c", min=0, max=10)]
    spec = {"parameters": parameters, "constraints": ["a + b <= 9"], "budget": 300, "method": method}
    points, x = run(spec, bowl([8, 6, 3], [4, 1, 1], method))
    assert (points[:, 0] + points[:, 1] <= 9).all()
    assert x == pytest.approx([7, 2, 3], abs=0.3)


@pytest.mark.parametrize("method", ["1spsa", "2rdsa-perm2-dp", "2sg"])
def test_shares_end_in_a_corner(method):
    spec = {"parameters": each("abcd", min=0, max=1), "constraints": ["a + b + c + d == 1"], "budget": 300}
    points, x = run(spec | {"method": method}, bowl([0.9, 0.5, -0.4, -0.3], method=method))
    assert points.min() >= 0
    assert points.sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert x == pytest.approx([0.7, 0.3, 0, 0], abs=0.03)


def test_whole_numbers_keep_their_sum():
    spec = {"parameters": each("abc", min=5, max=60, type="int"), "constraints": ["a + b + c == 90"], "budget": 500}
    points, x = run(spec | {"method": "1spsa"}, bowl([50, 35, 20]), parallelism=4)
    assert set(points.sum(axis=1)) == {90}
    assert list(x) == [45, 30, 15]


@pytest.mark.parametrize("method", ["1spsa", "2rdsa-perm-dp"])
def test_steps_values_and_an_angle_across_its_seam(method):
    listed = [1, 2.2, 3.3, 4.7, 6.8, 10]
    parameters = [
        {"name": "a", "min": 0.1, "max": 3, "step": 0.1},
        {"name": "b", "values": listed},
        {"name": "angle", "min": 0, "max": 360, "start": 40, "periodic": True},
    ]

    def loss(x, seed):
        return (x[0] - 1.3) ** 2 + np.log(x[1] / 6.8) ** 2 - 0.3 * np.cos(np.radians(x[2] - 330))

    points, x = run({"parameters": parameters, "budget": 600, "method": method}, loss)
    assert {len(repr(a)) for a in points[:, 0].tolist()} == {3}
    assert set(points[:, 1]) <= set(listed)
    assert 0 <= points[:, 2].min() < points[:, 2].max() < 360
    assert x[:2] == pytest.approx([1.3, 6.8], abs=0.11)
    assert x[2] == pytest.approx(330, abs=8)


def test_spread_sets_the_first_probes():
    parameters = [{"name": "a", "min": -1e6, "max": 1e6, "start": 0, "spread": 4}, {"name": "b", "min": 0, "max": 10}]
    points, x = run({"parameters": parameters, "budget": 200, "method": "1spsa"}, bowl([9, 3], [1 / 16, 1]))
    assert np.abs(points[:4] - [0, 5]).max(axis=0) == pytest.approx([4, 1])
    assert x == pytest.approx([9, 3], abs=0.1)


def test_targets_are_matched_on_the_summed_squares():
    outputs = [{"name": "counts", "target": [3, 1], "sd": [1, 0.5]}]
    spec = {"parameters": each("ab", min=0, max=4), "outputs": outputs, "budget": 600, "method": "1spsa"}
    _, x = run(spec, lambda x, seed: {"counts": [x[0] + x[1], x[1]]})
    assert x == pytest.approx([2, 1], abs=0.05)


def test_a_duel_does_what_a_pair_does_for_half_the_budget():
    loss = bowl([1, 2, 3])
    spec = {"parameters": each("abc", min=0, max=9), "method": {"name": "1spsa", "gains": {"a": 0.2, "c": 0.5}}}
    _, by_values = run(spec | {"budget": 80}, loss)
    _, by_duels = run(spec | {"budget": 40, "measures": "difference"}, lambda x, y, seed: loss(x, 0) - loss(y, 0))
    assert by_duels == pytest.approx(by_values, abs=1e-12)


@pytest.mark.parametrize(("options", "parallelism"), [({}, None), ({"blocking": True}, None), ({}, 2)])
def test_gains_are_calibrated_on_duels_within_the_budget(options, parallelism):
    loss, method = bowl([1, 2, 3]), {"name": "dspkw-2c", **options}
    spec = {"parameters": each("abc", min=0, max=9), "budget": 301, "measures": "difference", "method": method}
    points, x = run(spec, lambda x, y, seed: loss(x, 0) - loss(y, 0), parallelism)
    assert 2 * 299 <= len(points) <= 2 * 301
    assert x == pytest.approx([1, 2, 3], abs=0.2)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"outputs": ["wait"], "constraints": ["wait <= 5"]}, "'wait <= 5' limits what the simulator measures"),
        ({"parameters": each("r", choices=["a", "b"])}, "'r' has choices, which have no order"),
        ({"measures": "difference", "method": "2spsa"}, "2spsa needs three or four values"),
        ({"measures": "difference", "method": "rdkw-1r"}, "rdkw-1r needs single values"),
        ({"measures": "difference", "method": "2sg"}, "2sg needs gradients"),
    ],
)
def test_what_a_method_cannot_do_is_refused_with_the_reason(fields, words):
    with pytest.raises(SpecError, match=words):
        from_spec({"parameters": each("ab", min=0, max=1), "budget": 100, "method": "1spsa"} | fields)


def changed(spec, simulator, patch, after=20):
    """The optimizer after a patch, its state, and the report from just before."""
    first = normalized(spec)
    old, new = Optimizer(to_setup(first)), Optimizer(to_setup(apply(first, patch)))
    *_, step = islice(steps(old, simulator), after)
    before, state = old.report(step.state), step.state
    table = Table(step.loop.points, step.values, step.loop.seeds)
    return new, new.resume(table, before.recommendation.x, (old, state), state.applied, state.spent), before


@pytest.mark.parametrize("method", [name for name in METHODS if name != "auto" and "lex" not in name][::3])
def test_a_change_that_leaves_the_region_alone_changes_no_iterate(method):
    spec = {"parameters": each("ab", min=0, max=9), "budget": 200, "method": method}
    loss = bowl([1, 2], method="2sg" if "sg" in method else "")
    optimizer, state, _ = changed(spec, loss, {}, after=5)
    assert np.array_equal(solve(optimizer, loss, state=state).x, solve(from_spec(spec), loss).x)


@pytest.mark.parametrize("method", ["1spsa", "2rdsa-perm2-dp"])
@pytest.mark.parametrize(
    ("patch", "optimum"),
    [
        ({"parameters": [{"name": "a", "max": 500}]}, [7, 2, 3]),
        ({"parameters": [{"name": "b", "min": 4, "max": 4}]}, [5, 4, 3]),
        ({"constraints": ["b == c"]}, [5, 2.5, 2.5]),
    ],
)
def test_iterate_and_gains_carry_over_to_a_new_region(method, patch, optimum):
    spec, loss = {"parameters": each("abc", min=0, max=5), "budget": 600, "method": method}, bowl([7, 2, 3])
    optimizer, state, before = changed(spec, loss, patch)
    state = optimizer.load(optimizer.save(state))
    after = optimizer.report(state)
    assert after.options["gains"] == before.options["gains"]
    assert after.x[0] == before.x[0]
    assert solve(optimizer, loss, state=state).recommendation.x == pytest.approx(optimum, abs=0.05)
