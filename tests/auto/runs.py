"""Runs `auto` on a formula, through the optimizer that the server drives."""

from dataclasses import dataclass

import numpy as np

from benchmarks.driver import build, steps


@dataclass
class Run:
    optimizer: object
    state: object
    loops: list

    @property
    def answer(self):
        return self.optimizer.report(self.state).recommendation

    @property
    def x(self):
        return self.answer.x

    @property
    def points(self):
        return np.concatenate([loop.points for loop in self.loops])


def run(simulator, space, budget, *, seed=0, parallelism=None):
    optimizer = build(space, "auto", budget, seed=seed, validation=0)
    taken = list(steps(optimizer, simulator, parallelism))
    return Run(optimizer, taken[-1].state, [step.loop for step in taken])


def noisy(loss, deviation, seed=0):
    """A simulator that ignores the evaluation's seed."""
    random = np.random.default_rng(seed)
    return lambda x, _: loss(x) + deviation * random.standard_normal()


def bowl(x):
    return float(np.sum((x - 1) ** 2))


def dense_hessian(n, condition):
    axes = np.linalg.qr(np.random.default_rng(n).standard_normal((n, n)))[0]
    return (axes * np.geomspace(1, condition, n)) @ axes.T


def quadratic(hessian):
    return lambda x: float((x - 1) @ hessian @ (x - 1)) / 2
