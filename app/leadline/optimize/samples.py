"""Means and intervals of a few noisy values. Each function holds for finite values of any size."""

import math

import numpy as np
from scipy.special import stdtrit

from leadline.optimize.arrays import Floats


def standardize(values: Floats) -> tuple[Floats, float]:
    """The values in a unit in which their sums and powers cannot overflow, and that unit.

    It is a power of two, so that changing to it and back is exact.
    """
    unit = math.ldexp(1.0, math.frexp(float(np.abs(values).max()))[1] - 1)
    return values / unit, unit


def mean(values: Floats) -> float:
    """Exact when the values are all the same."""
    z, unit = standardize(values)
    return float(z[0] + (z - z[0]).mean()) * unit


def interval(values: Floats, confidence: float = 0.95) -> tuple[float, float]:
    """For the mean of two or more values. An end that overflows is infinite.

    Student's interval misses too often on the long side of skewed values, such as waiting times. So each end is the
    farther of Student's and the one corrected for skewness (Hall's cubic transformation).
    """
    z, unit = standardize(values)
    count, centre = len(z), mean(z)
    deviations = z - centre
    spread = math.sqrt(deviations @ deviations / (count - 1))
    if spread == 0:
        return centre * unit, centre * unit
    t = float(stdtrit(count - 1, (1 + confidence) / 2))
    a = float(np.mean((deviations / spread) ** 3)) / (6 * math.sqrt(count))
    error = spread / math.sqrt(count)
    return (centre - max(t, _unskew(t, a)) * error) * unit, (centre + max(t, -_unskew(-t, a)) * error) * unit


def _unskew(t: float, a: float) -> float:
    """The inverse of r → r + 2ar² + 4a²r³/3 + a, in a form that holds at a = 0."""
    root = math.cbrt(1 + 6 * a * (t - a))
    return 3 * (t - a) / (root * root + root + 1)
