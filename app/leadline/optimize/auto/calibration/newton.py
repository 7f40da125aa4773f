"""The least of a convex quadratic within a trust region, bounds, linear constraints and limits that may give way."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrs, dtrtrs

from leadline.optimize.arrays import Floats
from leadline.optimize.problem.projection import shortest

LEAST_DAMPING = 1e-14  # of the largest curvature, for each coordinate
OVERSHOOT = 1.1  # of the trust region, that is not worth another factorization
MOST_FACTORIZATIONS = 12
GIVE = 1e-3  # of a limit, relative to its slope, so that a step exists even where the limits cannot be met


@dataclass(frozen=True, slots=True)
class Room:
    """Where a step may end: lower ≤ step ≤ upper, and rows·step ≤ slack."""

    lower: Floats
    upper: Floats
    rows: Floats
    slack: Floats
    trust: float  # the largest root mean square of the step, without the entries that the bounds fix


def minimize(curvature: Floats, gradient: Floats, room: Room, slopes: Floats, excess: Floats) -> tuple[Floats, Floats]:
    """The d with the least 2·gradient·d + d·curvature·d and excess + slopes·d ≤ 0, and those limits' multipliers."""
    free = room.lower < room.upper
    offset = np.where(free, 0.0, room.lower)
    if not free.any():
        return offset, np.zeros(len(excess))
    rows = np.concatenate([slopes, room.rows])
    slack = np.concatenate([-excess, room.slack]) - rows @ offset
    reach = room.trust * np.sqrt(len(free))
    inner = Room(np.maximum(room.lower[free], -reach), np.minimum(room.upper[free], reach), rows[:, free], slack, reach)
    gradient, curvature = (gradient + curvature @ offset)[free], curvature[free][:, free]
    damping = max(LEAST_DAMPING * len(gradient) * curvature.diagonal().max(), 1e-200)
    for _ in range(MOST_FACTORIZATIONS):
        root = np.linalg.cholesky(curvature + damping * np.eye(len(gradient)))
        step, prices = _nearest(root, -dpotrs(root, gradient, lower=1)[0], inner, len(excess))
        length = np.sqrt(step @ step)
        if length <= OVERSHOOT * reach:
            break
        # Moré and Sorensen's Newton iteration for the damping at which the step is as long as it may be.
        stiffness = length**2 / np.sum(dtrtrs(root, step, lower=1)[0] ** 2)
        damping = max(damping + stiffness * (length / reach - 1), 2 * damping)
    offset[free] = step * (OVERSHOOT * reach / length if length > OVERSHOOT * reach else 1.0)
    return offset, prices


def _nearest(root: Floats, aim: Floats, room: Room, limits: int) -> tuple[Floats, Floats]:
    """The point closest to `aim` in the metric root·rootᵀ. Bounds are taken in as they are found to be crossed.

    The room's first rows are the limits.
    """
    step, prices, size = aim, np.zeros(limits), len(aim)
    above = below = np.zeros(size, dtype=bool)
    crossed = bool((room.rows @ aim > room.slack).any())
    while crossed or ((step > room.upper) & ~above).any() or ((step < room.lower) & ~below).any():
        above, below, crossed = above | (step > room.upper), below | (step < room.lower), False
        sides = np.concatenate([room.rows, np.eye(size)[above], -np.eye(size)[below]])
        slack = np.concatenate([room.slack, room.upper[above], -room.lower[below]]) - sides @ aim
        sides = dtrtrs(root, sides.T, lower=1)[0].T
        give = -GIVE * np.linalg.norm(sides, axis=1, keepdims=True) * np.eye(len(sides), limits)
        unbounded = np.full(size + limits, np.inf)
        found = shortest(np.hstack([sides, give]), slack, -unbounded, unbounded)
        if found is None:
            break
        step = aim + dtrtrs(root, found[0][:size], lower=1, trans=1)[0]
        prices = 2 * found[1][:limits]
    return np.clip(step, room.lower, room.upper), prices
