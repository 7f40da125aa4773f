"""Moves that chance could explain are taken back."""

import numpy as np

from leadline.optimize.arrays import Floats


def toward_start(point: Floats, covariance: Floats) -> Floats:
    """James and Stein's shrinkage: takes back moves along the least certain axes, as far as chance explains them."""
    variances, axes = np.linalg.eigh(covariance)
    variances, axes = np.maximum(variances[::-1], 1e-200), axes[:, ::-1]
    moves = point @ axes
    freedom = np.maximum(np.arange(len(point)) - 1.0, 0)
    shrink = np.minimum(freedom / (np.cumsum(moves**2 / variances) + 1e-100), 1)
    count = int(np.argmax(shrink * freedom)) + 1
    return np.asarray(point - shrink[count - 1] * axes[:, :count] @ moves[:count])
