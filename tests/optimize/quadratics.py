"""Quadratic losses, and ways to run a method on them."""

import numpy as np

from benchmarks.driver import box, build, steps
from leadline.optimize.methods import METHODS

PUBLISHED = [name for name in METHODS if name != "auto"]
SECOND_ORDER = [name for name in PUBLISHED if METHODS[name].order == 2]
RANK_TWO = ["2spsa", "e2spsa", "2sg", "e2sg"]
ONE_MEASUREMENT = ["rdkw-1r", "rdkw-1h", "dspkw-1c"]


class Quadratic:
    """½(x − optimum)ᵀH(x − optimum), with a dense H whose eigenvalues run from 1 to `condition`."""

    def __init__(self, n, condition=3.0, optimum=None, scale=1.0):
        random = np.random.RandomState(n)
        axes = np.linalg.qr(random.standard_normal((n, n)))[0]
        hessian = scale * axes * np.geomspace(1, condition, n) @ axes.T
        self.hessian = (hessian + hessian.T) / 2
        self.optimum = np.linspace(-0.5, 0.25, n) if optimum is None else np.array(optimum, float)

    def value(self, x):
        return np.vecdot(x - self.optimum, self.gradient(x)) / 2

    def gradient(self, x):
        return (x - self.optimum) @ self.hessian

    def measure(self, name):
        return self.gradient if METHODS[name].measures == "gradient" else self.value

    def simulator(self, name, noise=0.0):
        """Its noise is a function of the point and the seed, so a run can be repeated."""
        measure = self.measure(name)
        return lambda x, seed: measure(x) + noise * np.sin(seed + 1e3 * x.sum())

    def share_left(self, x, start):
        return self.value(x) / self.value(np.asarray(start, float))


def run(method, simulator, budget, space=None, parallelism=None, **settings):
    """The optimizer and all its steps. By default there are two parameters in [−2, 2], which start at 1.5."""
    optimizer = build(space or box([1.5, 1.5], -2, 2), method, budget, **settings)
    return optimizer, list(steps(optimizer, simulator, parallelism))


def answer(optimizer, taken):
    return optimizer.report(taken[-1].state).recommendation.x


def iterates(taken):
    return np.array([step.progress.x for step in taken])


def points(taken):
    return np.vstack([step.loop.points for step in taken])
