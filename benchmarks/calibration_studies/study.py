"""A calibration study on which `auto` and its peers are compared."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from leadline.optimize.arrays import Floats, Ints

FLOOR = 1e-8  # shares below this are not told apart
Generator = np.random.Generator


@dataclass(frozen=True)
class Study:
    name: str
    start: Floats
    lower: Floats
    upper: Floats
    runs_per_parameter: int
    run: Callable[[Floats, Generator], Floats]  # the outputs of one run
    expected: Callable[[Floats], Floats]  # their mean; where no formula gives it, the mean of many fixed runs
    target: Floats
    sd: Floats | float = 1.0
    honours_seeds: bool = True
    truth: Floats | None = None  # the parameters that gave the targets
    least: float | None = 0.0  # the least misfit; None if it has to be found, from `truth`

    @property
    def budget(self) -> int:
        return self.runs_per_parameter * len(self.start)

    def simulator(self, repetition: int) -> Callable[[Floats, int], Floats]:
        own = np.random.default_rng([repetition, 1])

        @np.errstate(all="ignore")
        def simulate(x: Floats, seed: int) -> Floats:
            return self.run(x, np.random.default_rng(seed) if self.honours_seeds else own)

        return simulate

    def residuals(self, outputs: Floats) -> Floats:
        return (outputs - self.target) / self.sd

    @np.errstate(all="ignore")
    def misfit(self, x: Floats) -> float:
        return float(np.nan_to_num(np.sum(self.residuals(self.expected(x)) ** 2), nan=np.inf, posinf=np.inf))

    def share(self, x: Floats) -> float:
        """The share of the starting gap in misfit that is left at x."""
        return max((self.misfit(x) - self._least) / (self.misfit(self.start) - self._least), FLOOR)

    def coverage(self, intervals: Floats | None) -> Ints:
        """How many intervals hold the truth, how many are given, and how many could be, if the targets can be met."""
        if self.truth is None or self.least is None:
            return np.zeros(3, np.int64)
        low, high = np.full((2, len(self.truth)), np.nan) if intervals is None else intervals.T
        return np.array([np.sum((low <= self.truth) & (self.truth <= high)), np.isfinite(low).sum(), len(low)])

    @cached_property
    def _least(self) -> float:
        if self.least is not None:
            return self.least
        bounds = (self.lower, self.upper)
        return float(2 * least_squares(lambda x: self.residuals(self.expected(x)), self.truth, bounds=bounds).cost)
