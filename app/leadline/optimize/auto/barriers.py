"""Terms that rise like 1/x toward each bound, as waits do toward a queue's least rate. No polynomial can.

With ρ the distance from a pole just beyond the bound, over the centre's, the term is (ρ − 1)²/ρ.
"""

import numpy as np

from leadline.optimize.arrays import Floats

POLE = 0.03  # in units: how far beyond its bound a term becomes infinite


class Barriers:
    """`bounds` has a row of lower and one of upper bounds. The terms of an infinite one are zero."""

    def __init__(self, centre: Floats, spread: Floats, bounds: Floats) -> None:
        self._inverse = 1 / (centre - bounds + [[POLE], [-POLE]])
        # At the probes' spread a term has about the size 1 if its bound is that near, and less the farther it is.
        self._weights = 1 / np.clip(np.abs(self._inverse) * spread, 0.05, 1)

    def at(self, offsets: Floats) -> Floats:
        """A row of 2N terms for each offset from the centre."""
        ratios = self._ratios(offsets)
        return (self._weights * (ratios - 1) ** 2 / ratios).reshape(len(offsets), self._inverse.size)

    def slopes(self, offsets: Floats, coefficients: Floats) -> Floats:
        """For each offset, the gradient of the terms' sum with a row of coefficients."""
        slopes = self._weights * self._inverse * (1 - self._ratios(offsets) ** -2)
        return np.asarray(np.sum(coefficients.reshape(slopes.shape) * slopes, axis=1))

    def _ratios(self, offsets: Floats) -> Floats:
        return np.maximum(1 + offsets[:, None] * self._inverse, POLE * np.abs(self._inverse))
