"""A benchmark problem on which `auto` and its peers are compared, and the usual ways to make one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from benchmarks.driver import Simulator
from leadline.optimize.arrays import Floats

Loss = Callable[[Floats], float]
Noise = Callable[[float, Generator], float]  # given the true value
Replications = Callable[[Floats, Generator, int], Floats]  # (x, random, count) → the loss of each
Bounds = tuple[ArrayLike, ArrayLike]


@dataclass(frozen=True)
class Problem:
    """A loss to minimize."""

    name: str
    start: Floats
    lower: Floats
    upper: Floats
    budget: int
    # Makes the simulator of one run. Noise that ignores the evaluation's seed is drawn from the generator.
    simulator: Callable[[Generator], Simulator]
    expected: Loss  # the true loss; for a real simulator, its mean on fixed seeds
    best: float  # the least known value of `expected`
    floor: float = 1e-8  # shares below this cannot be told apart
    parameters: list[dict[str, Any]] | None = None  # as a spec gives them, unless all are plain numbers

    def share(self, x: Floats) -> float:
        """The share of the starting gap that is left at x."""
        return self.share_of(self.expected(x))

    def share_of(self, loss: float) -> float:
        return max((loss - self.best) / self._gap, self.floor)

    @cached_property
    def _gap(self) -> float:
        return self.expected(self.start) - self.best


def analytic(
    name: str, loss: Loss, noise: Noise, start: ArrayLike, bounds: Bounds, budget: int, best: float = 0.0
) -> Problem:
    """A formula whose noise ignores the seed."""

    def simulator(random: Generator) -> Simulator:
        def simulate(x: Floats, seed: int) -> float:
            value = loss(x)
            return value + noise(value, random)

        return simulate

    return Problem(name, *_box(start, bounds), budget, simulator, loss, best)


def simulation(
    name: str,
    replicate: Replications,
    start: ArrayLike,
    bounds: Bounds,
    budget: int,
    best: float,
    *,
    exact: Loss | None = None,
    seeded: bool = True,
) -> Problem:
    """The true loss is `exact`, or else the mean of 4,000 fixed replications."""

    def simulator(own: Generator) -> Simulator:
        return lambda x, seed: float(replicate(x, np.random.default_rng(seed) if seeded else own, 1)[0])

    def mean(x: Floats) -> float:
        return float(replicate(x, np.random.default_rng(2**40), 4000).mean())

    return Problem(name, *_box(start, bounds), budget, simulator, exact or mean, best, floor=1e-8 if exact else 1e-3)


def normal(deviation: float) -> Noise:
    return lambda value, random: deviation * random.standard_normal()


def relative(share: float) -> Noise:
    return lambda value, random: share * value * random.standard_normal()


def _box(start: ArrayLike, bounds: Bounds) -> tuple[Floats, Floats, Floats]:
    x = np.array(start, dtype=float)
    return x, np.full_like(x, bounds[0]), np.full_like(x, bounds[1])
