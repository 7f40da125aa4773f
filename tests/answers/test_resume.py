"""A session that changes goes on from its measurements."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.driver import box, build, from_spec, solve, steps
from benchmarks.smooth_problems import bowl, noisy
from leadline.optimize import codec
from leadline.optimize.method import Loop
from leadline.optimize.optimizer import Table

SPACE = box([1.0, 1.0], -3, 3)
SPSA = {"name": "1spsa", "gains": {"a": 0.3, "c": 0.2}}


def finished(optimizer, simulator):
    """The last state, and the table of all runs."""
    run = list(steps(optimizer, simulator))
    columns = [
        (each.loop.points, each.values, each.loop.seeds, [each.loop.phase == "validation"] * len(each.values))
        for each in run
    ]
    points, values, seeds, validating = map(np.concatenate, zip(*columns, strict=True))
    return run[-1].state, Table(points, values, seeds, validation=validating)


def without(table, row):
    keep = np.arange(len(table.seeds)) != row
    return Table(table.points[keep], table.values[keep], table.seeds[keep], validation=table.validation[keep])


@pytest.mark.parametrize("method", ["auto", SPSA], ids=["auto", "1spsa"])
@pytest.mark.parametrize("readable", [True, False], ids=["same revision", "other revision"])
def test_excluding_a_validation_run_keeps_the_answer_and_mends_its_value(method, readable):
    optimizer = build(SPACE, method, 45, validation=15)
    state, table = finished(optimizer, noisy(bowl, 0.1, 0))
    x = optimizer.report(state).recommendation.x
    at_x = np.flatnonzero((table.points == x).all(axis=1) & table.validation)
    state = optimizer.resume(without(table, at_x[2]), x, (optimizer, state) if readable else None, state.applied, 45)
    answer = optimizer.report(state).recommendation
    assert (answer.x == x).all()
    assert answer.value == pytest.approx(table.values[np.delete(at_x, 2)].mean())
    assert answer.better_than_start is True
    assert optimizer.plan(state, [], 45, None) == []


def test_a_bound_that_cuts_the_answer_off_voids_its_validation():
    optimizer = build(SPACE, SPSA, 60, validation=10)
    state, table = finished(optimizer, noisy(bowl, 0.1, 0))
    narrower = build(box([1.0, 1.0], 0, 3), SPSA, 60, validation=10)
    state = narrower.resume(table, optimizer.report(state).recommendation.x, (optimizer, state), state.applied, 60)
    answer = narrower.report(state, ended=True).recommendation
    assert (answer.x.tolist(), answer.value) == ([0, 0], None)
    assert "Raise the budget" in answer.verdict_reason


@pytest.mark.parametrize(("target", "goes_on"), [(2.0, False), (-1.0, True)])
def test_only_a_changed_rule_reopens_a_search_that_met_its_target(target, goes_on):
    optimizer = build(SPACE, SPSA, 400, target=2.0)
    state, table = finished(optimizer, noisy(bowl, 0.1, 0))
    changed = build(SPACE, SPSA, 400, target=target)
    state = changed.resume(table, None, (optimizer, state), state.applied, state.spent)
    assert bool(changed.plan(state, [], 400, None)) == goes_on


def test_a_widened_bound_drops_its_warning():
    simulator, optimizer = noisy(lambda x: bowl(x + 4), 0.01, 0), build(SPACE, SPSA, 100)
    state, table = finished(optimizer, simulator)
    report, wider = optimizer.report(state), build(box([1.0, 1.0], -9, 3), SPSA, 400)
    state = wider.resume(table, report.recommendation.x, (optimizer, state), state.applied, state.spent)
    assert "rest on a bound" in " ".join(report.warnings)
    assert wider.report(state).warnings == ()


def test_what_a_wider_bound_gains_is_no_late_progress_of_the_search():
    optimizer = build(box([2.0, 2.0], 0, 3), "auto", 40, validation=5)
    state, table = finished(optimizer, noisy(lambda x: float(((x + 1) ** 2).sum()), 0.01, 0))
    wider = build(box([2.0, 2.0], -3, 3), "auto", 40, validation=5)
    state = wider.resume(table, optimizer.report(state).recommendation.x, (optimizer, state), state.applied, 40)
    report = wider.report(state, ended=True)
    assert (report.recommendation.x < 0).all()
    assert "still improving" not in " ".join(report.warnings)
    assert "sets an earlier validation aside" in report.recommendation.verdict_reason


def test_a_method_sees_a_pair_across_an_angles_seam_as_neighbours():
    angle = {"name": "angle", "min": 0, "max": 360, "start": 5, "periodic": True}
    optimizer = from_spec(
        {"parameters": [angle], "budget": 80, "method": {"name": "1spsa", "gains": {"a": 3000, "c": 10}}}
    )
    answer = solve(optimizer, lambda x, seed: -np.cos(np.radians(x[0] - 350))).recommendation
    assert answer.x[0] == pytest.approx(350, abs=1)


def test_a_checkpoint_of_the_first_release_goes_on_in_the_middle_of_its_validation():
    """It kept two lists of losses, lacked the newer records, and planned the start's runs last."""
    optimizer = build(SPACE, SPSA, 30, validation=10, maximize=True)
    state = replace(optimizer.start(), spent=25)
    state.method.walk.x[:] = 0.0
    saved = codec.decode(optimizer.save(state))
    for part, fields in (
        (saved, "start_runs latest_runs levels checksum"),
        (saved["trend"], "milestones origin runs head_start"),
    ):
        for field in fields.split():
            del part[field]
    losses = {"at_best": np.array([-5.0, -5.5, -4.5]), "at_start": np.array([-1.0, -1.4, np.nan])}
    state = optimizer.load(codec.encode(saved | {"validation": {**losses, "spent": 5, "is_start": False}}))
    points = np.repeat([[0.0, 0.0], SPACE.start], [3, 2], axis=0)
    loop = Loop(points, np.array([71, 82, 93, 71, 82]), "validation", {"pairs": 2, "is_start": False})
    state, _ = optimizer.update(state, loop, np.array([5.2, 4.8, 5.0, 1.1, 0.8]))
    answer = optimizer.report(state).recommendation
    assert (answer.value, answer.start_value, answer.better_than_start) == (pytest.approx(5), pytest.approx(0.95), True)
    assert optimizer.plan(state, [], 30, None) == []
