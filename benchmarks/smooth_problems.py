"""Smooth losses whose least points are known exactly, for judging intervals and warnings."""

from collections.abc import Callable

import numpy as np

from benchmarks.driver import Simulator
from leadline.optimize.arrays import Floats

Loss = Callable[[Floats], float]


def centre(dimension: int) -> Floats:
    """Where `bowl`, `coupled` and `lopsided` are least."""
    return -0.5 - 0.5 * np.cos(np.arange(dimension))


def bowl(x: Floats) -> float:
    z = x - centre(len(x))
    return float(z @ z)


def coupled(x: Floats) -> float:
    """A quadratic whose parameters interact and differ in scale."""
    z = np.cumsum((x - centre(len(x))) * np.linspace(1, 3, len(x)))
    return float(z @ z)


def lopsided(x: Floats) -> float:
    """Steeper on one side of the optimum, so that wide probes give a biased slope."""
    z = x - centre(len(x))
    return float(np.sum(np.exp(z) - 1 - z))


def noisy(loss: Loss, deviation: float, run: int, *, shared: bool = False) -> Simulator:
    """Adds normal noise, which the evaluation's seed decides if it is `shared`."""
    own = np.random.default_rng(run)
    return lambda x, seed: loss(x) + deviation * (np.random.default_rng(seed) if shared else own).standard_normal()
