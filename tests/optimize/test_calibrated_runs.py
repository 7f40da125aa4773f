"""Calibrated methods on losses that are noisy, far from quadratic, or seen late by a fleet."""

import subprocess
import sys

import numpy as np
import pytest

from benchmarks.driver import box
from tests.optimize.quadratics import Quadratic, answer, run

SEEDS = range(3)


def share_left(method, loss, noise, space, budget, parallelism=None):
    """Of the loss at the start: the geometric mean over a few runs. The simulator ignores its seed."""
    logs = []
    for seed in SEEDS:
        errors = iter(np.random.RandomState(seed).normal(0, noise, budget))
        ran = run(method, lambda x, _, errors=errors: loss(x) + next(errors), budget, space, parallelism, seed=seed)
        logs.append(np.log(loss(answer(*ran)) / loss(space.start)))
    return np.exp(np.mean(logs))


def well(x):
    return 1 - np.exp(-x @ x / len(x))


def queue(x):
    return np.sum(1 / (x - 1) + (x - 1) / 4 - 1)


@pytest.mark.parametrize(
    ("name", "loss", "noise", "space"),
    [
        ("2rdsa-lex-dp", well, 0.02, box(np.full(3, 0.9), -2, 2)),
        ("1rdsa-perm-dp", queue, 0.1, box(np.full(5, 8.0), 1.05, 20)),
    ],
)
def test_a_fleet_does_not_rush_past_the_optimum_where_the_loss_is_straight(name, loss, noise, space):
    assert share_left(name, loss, noise, space, 1200, 32) < 0.15


def test_noise_is_not_taken_for_a_stiffness_that_would_slow_a_fleet():
    assert share_left("1spsa", Quadratic(5).value, 2.0, box(np.full(5, 1.5), -2, 2), 2000, 32) < 0.03


@pytest.mark.parametrize("gains", [None, {"a": 0.1, "c": 0.1}])
@pytest.mark.parametrize("blocking", [False, True])
def test_a_fleet_keeps_measuring_the_stiffness(gains, blocking):
    method = {"name": "1spsa", "gains": gains, "blocking": blocking}
    _, taken = run(method, Quadratic(2).simulator("1spsa", noise=0.1), 1000, parallelism=32)
    assert sum("gauge" in step.loop.memo for step in taken) >= 10


def test_a_steep_slope_into_a_bound_does_not_use_up_the_step():
    method = {"name": "1rdsa-kw-dp", "gains": {"c": 0.01}, "max_step": 0.01}
    best = answer(*run(method, lambda x, _: 5 * x[0] + (x[1] - 0.2) ** 2, 400, box([0, 0.9], 0, 1)))
    assert best == pytest.approx([0, 0.2], abs=0.15)


def test_noise_in_the_many_entries_of_a_hessian_does_not_cause_leaps():
    assert share_left("2rdsa-perm2-dp", well, 0.02, box(np.full(10, 0.9), -2, 2), 1200) < 0.015


def test_the_published_methods_load_without_scipys_slow_optimizers():
    script = "import sys, leadline.optimize.published.approximation; sys.exit('scipy.optimize' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
