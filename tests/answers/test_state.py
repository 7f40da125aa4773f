from collections import deque

import numpy as np
import pytest

from benchmarks.driver import box, build, steps
from benchmarks.smooth_problems import bowl, centre, noisy
from leadline.optimize import codec
from leadline.optimize.method import Breakdown, Loop

SPACE = box([1.0, 1.0, 2.0], [-3, -3, 1], [3, 3, 9], integer=[False, False, True])


def flaky(x, seed):
    return np.nan if seed % 13 == 0 else bowl(x[:2]) + np.random.default_rng(seed).normal(0, 0.1) * x[0]


def record(method, simulator, settings, *, through_bytes):
    """Every loop, line of history and report of a run."""
    optimizer = build(SPACE, method, 250, **settings)
    state, seen = optimizer.start(), []
    loops = deque(optimizer.plan(state, [], 250, 4))
    while loops:
        loop = loops.popleft()
        if through_bytes:
            optimizer = build(SPACE, method, 250, **settings)
            state, loop = optimizer.load(optimizer.save(state)), codec.decode(codec.encode(loop), Loop)
        values = np.array([simulator(x, seed) for x, seed in zip(loop.points, loop.seeds, strict=True)])
        state, progress = optimizer.update(state, loop, values)
        loops.extend(optimizer.plan(state, [len(other.seeds) for other in loops], 250, 4))
        seen.append(codec.encode((loop, progress, optimizer.report(state))))
    return seen, optimizer.save(state)


@pytest.mark.parametrize(
    ("method", "simulator", "settings"),
    [
        ("auto", flaky, {"validation": 20, "target": -1.0, "plateau": 60}),
        ("1spsa", flaky, {"validation": 20, "target": 0.5, "plateau": 60}),
        ("2sg", lambda x, seed: 2 * (x - centre(3)), {"plateau": 30}),
    ],
    ids=["auto", "1spsa", "2sg"],
)
def test_saving_and_loading_at_every_loop_changes_no_bit(method, simulator, settings):
    resumed = record(method, simulator, settings, through_bytes=True)
    assert resumed == record(method, simulator, settings, through_bytes=False)


def test_the_state_does_not_grow_with_the_run():
    optimizer = build(box(np.ones(2), -3, 3), "1spsa", 3000, target=-1.0)
    sizes = [len(optimizer.save(step.state)) for step in steps(optimizer, noisy(bowl, 0.1, 0))]
    assert sizes[-1] < 1.25 * sizes[len(sizes) // 8]


@pytest.mark.parametrize("method", ["auto", "1spsa", {"name": "1spsa", "gains": {"a": 0.1, "c": 0.2}}], ids=str)
@pytest.mark.parametrize(
    "values",
    [[1.7e308], [1.7e308, -1.7e308, 1.0], [5e-324, 0.0], [np.nan, 1e300, 1.0, 2.0], [np.nan]],
    ids=["huge", "huge of both signs", "tiny", "some fail", "all fail"],
)
def test_reports_hold_only_finite_numbers_whatever_the_values(method, values):
    random = np.random.default_rng(0)
    optimizer = build(SPACE, method, 150, validation=12, target=-1.0, plateau=40)
    try:
        for step in steps(optimizer, lambda x, seed: random.choice(values)):
            progress, report = step.progress, optimizer.report(step.state)
            answer = report.recommendation
            numbers = [*progress.x, progress.value, progress.step, progress.perturbation, *report.x, *answer.x]
            numbers += [answer.value, answer.start_value, *(answer.value_interval or ())]
            assert np.isfinite([number for number in numbers if number is not None]).all()
    except Breakdown as breakdown:
        assert "start" in str(breakdown).lower()


def test_overflow_ends_a_run_with_the_remedy():
    optimizer = build(box([1.0], 0, np.inf, log=True), {"name": "1spsa", "gains": {"a": 1e4, "c": 0.1}}, 100)
    with pytest.raises(Breakdown, match="Give the parameters bounds"):
        list(steps(optimizer, lambda x, seed: -np.log(x[0])))
