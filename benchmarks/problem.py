"""A benchmark problem on which `auto` and its peers are compared."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchmarks.driver import Simulator
from leadline.optimize.arrays import Floats


@dataclass(frozen=True)
class Problem:
    """A loss to minimize."""

    name: str
    start: Floats
    lower: Floats
    upper: Floats
    budget: int
    # Makes the simulator of one run. Noise that ignores the evaluation's seed is drawn from the generator.
    simulator: Callable[[np.random.Generator], Simulator]
    expected: Callable[[Floats], float]  # the true loss; for a real simulator, its mean on fixed seeds
    best: float  # the least known value of `expected`
    floor: float = 1e-8  # shares below this cannot be told apart

    def share(self, x: Floats) -> float:
        """The share of the starting gap that is left at x."""
        return self.share_of(self.expected(x))

    def share_of(self, loss: float) -> float:
        return max((loss - self.best) / self._gap, self.floor)

    @cached_property
    def _gap(self) -> float:
        return self.expected(self.start) - self.best
