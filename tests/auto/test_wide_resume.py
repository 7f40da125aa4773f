"""With many parameters too, `auto` begins from earlier runs and keeps what it has learned across a change."""

import numpy as np
import pytest

from benchmarks import driver
from leadline.optimize.method import NO_SEED
from leadline.optimize.optimizer import Table

N = 140
OPTIMUM, WEIGHTS = np.linspace(-2, 2, N), np.geomspace(0.3, 3, N)


def wide(budget, upper=5.0):
    return driver.build(driver.box([3.0] * N, -5, upper), "auto", budget, validation=0)


def test_earlier_runs_give_the_answer_and_the_hessian_in_any_unit():
    random = np.random.default_rng(0)
    points = random.uniform(-6, 6, (1000, N))
    losses = (points - OPTIMUM) ** 2 @ WEIGHTS + random.normal(size=1000)
    losses[::50] = np.nan
    for unit in (1e-200, 1.0, 1e200):
        optimizer = wide(100)
        state = optimizer.resume(Table(points, unit * losses, np.full(1000, NO_SEED)), None, None, 0, 0)
        assert optimizer.report(state).recommendation.x == pytest.approx(OPTIMUM, abs=0.1)
        assert np.median(optimizer.hessian(state) / unit / WEIGHTS) == pytest.approx(2, rel=0.1)


def test_a_wider_bound_leaves_the_answer_and_what_was_learned():
    old = wide(600)
    steps = list(driver.steps(old, lambda x, seed: np.abs(x - OPTIMUM).sum()))
    columns = zip(*((step.loop.points, step.values, step.loop.seeds) for step in steps), strict=True)
    table, last = Table(*map(np.concatenate, columns)), steps[-1].state
    x, hessian, new = old.report(last).recommendation.x, old.hessian(last), wide(3000, upper=9.0)
    state = new.resume(table, x, (old, last), last.applied, last.spent)
    assert new.report(state).recommendation.x == pytest.approx(x)
    assert new.hessian(state) == pytest.approx(hessian)
