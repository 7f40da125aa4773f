"""The scale on which the values are modelled, and their noise on it.

A reading y has the height h = (y − lowest)/unit, and is modelled as c·log(1 + h/c). With a large knee c that is the
height itself. With a small one, steep walls and values that span orders of magnitude are pressed together.
"""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats

# Three variances add up to a run's noise: a steady one, one that grows with the height, and one that grows with the
# distance from the centre, which stands for the model's own error and lets far runs count for little.
STEADY, PROPORTIONAL, REMOTE = range(3)
NOISE_VARIANCES, NOISE_DOUBTS = (1e-3, 1e-4, 1e-4), (5.0, 4.0, 4.0)


@dataclass(frozen=True, slots=True)
class Scale:
    lowest: float
    unit: float

    @staticmethod
    def of(readings: Floats, near: int) -> "Scale":
        """The unit is the usual height of the first `near` readings, or 0 if all readings are the same."""
        lowest = float(readings.min())
        heights = np.sort(readings[:near] - lowest)[: max(int(0.8 * near), 3)]
        unit = float(np.sum(heights / len(heights))) or float(np.sum((readings - lowest) / len(readings)))
        return Scale(lowest, unit)

    def heights(self, readings: Floats) -> Floats:
        return np.minimum((readings - self.lowest) / self.unit, 1e12)


def warp(heights: Floats, knee: float) -> Floats:
    return knee * np.log1p(heights / knee)


def unwarp(warped: Floats, knee: float) -> tuple[Floats, Floats]:
    """The heights, and their derivatives by the warped values. Below the lowest reading the scale is straight."""
    rise = np.clip(warped / knee, 0, 30)
    return knee * np.expm1(rise) + np.minimum(warped, 0), np.exp(rise)


def noise_bases(heights: Floats, knee: float, radius2: Floats, counts: Floats | float = 1.0) -> Floats:
    """A row for each of the three variances: its factor in each run's variance on the warped scale."""
    slope2 = (1 + heights / knee) ** -2.0
    return np.array([slope2 / counts, (heights**2 * slope2 + 1e-3) / counts, radius2**3])
