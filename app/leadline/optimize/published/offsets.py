"""Takes what earlier loops have shown off a loop's values, where it would only be noise.

What is taken off does not depend on the loop's own directions, so the estimates keep their means.
"""

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.published.frame import Frame


def without_level(values: Floats, level: float | None) -> tuple[Floats, float | None]:
    """With one measurement the loss's level is noise, which only a whole cycle of equal steps cancels.

    Also returns the level for the next loop.
    """
    finite = values[np.isfinite(values)]
    if not len(finite):
        return values, level
    mean = float(finite.mean())
    if level is None or not np.isfinite(level):
        level = mean
    return values - level, level + (1 - 0.8 ** len(finite)) * (mean - level)


def slope_into_bounds(frame: Frame, x: Floats, slope: Floats, size: float) -> Floats | None:
    """The part of the mean gradient that pushes x against a bound within `size` of it, if there is any.

    It never fades, and along a random direction it would shake every other coordinate for good.
    """
    if frame.space.constrained:  # which part pushes against a constraint is not known, and all of it serves as well
        return slope
    room = np.where(slope > 0, x - frame.space.lower, frame.space.upper - x)
    held = room <= size * frame.unit
    return slope * held if held.any() else None


def mean_slope(slope: Floats | None, gradient: Floats, directions: int) -> Floats:
    """The mean gradient over about the last 2N directions. A shorter memory would feed its own noise back."""
    share = min(0.5, directions / (2 * len(gradient)))
    return share * gradient if slope is None else (1 - share) * slope + share * gradient
