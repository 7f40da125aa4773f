"""Runs a method that needs only differences of values on duels, each of which measures one."""

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.method import Loop
from leadline.optimize.published import calibration


def as_duels(loop: Loop) -> Loop:
    """The first point of each group plays each of the others. A mirrored pair is thus one duel."""
    size = _group(loop)
    groups = loop.points.reshape(-1, size, loop.points.shape[1])
    others, firsts = groups[:, 1:].reshape(-1, groups.shape[2]), groups[:, 0].repeat(size - 1, axis=0)
    return Loop(firsts, loop.seeds[::size].repeat(size - 1), loop.phase, loop.memo, versus=others)


def as_values(loop: Loop, differences: Floats) -> tuple[Loop, Floats]:
    """The inverse, with values that have the measured differences. The first point of each group gets 0."""
    assert loop.versus is not None
    each, n = _group(loop) - 1, loop.points.shape[1]
    points = np.concatenate([loop.points[::each, None], loop.versus.reshape(-1, each, n)], axis=1).reshape(-1, n)
    values = np.insert(-differences.reshape(-1, each), 0, 0.0, axis=1).ravel()
    return Loop(points, loop.seeds[::each].repeat(each + 1), loop.phase, loop.memo), values


def _group(loop: Loop) -> int:
    return calibration.GROUP if loop.phase == "calibration" else 2
