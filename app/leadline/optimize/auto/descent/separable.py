"""A quadratic without cross terms, fitted to a table of runs by ridge regression at a cost of O(N) a run."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.sparse.linalg import lsmr

from leadline.optimize import samples
from leadline.optimize.arrays import Floats

MOST_NUMBERS = 2_000_000  # in the points of a fit, which then takes a fraction of a second
FEWEST_RUNS = 10
HELD_OUT = 5  # every fifth run judges the fits to the others
RIDGES = (0.03, 1.0, 10.0)  # as shares of the norm of a feature
ITERATIONS = 30
FREE = 30.0  # the common curvature's feature is this much larger than the others, so the ridge leaves it alone
CLEAR_GAIN = 2.0  # held-out errors by which a move must be predicted to gain


@dataclass(frozen=True, slots=True)
class Separable:
    """slope·d + ½ curvature·d², for offsets d from a point."""

    slope: Floats
    curvature: Floats
    error: float  # the root mean square on runs that it was not fitted to

    def at(self, offsets: Floats) -> Floats:
        return np.asarray(offsets @ self.slope + offsets**2 @ self.curvature / 2)

    def move(self, lower: Floats, upper: Floats) -> Floats | None:
        """The offset to its least within these limits, if the gain stands clear of its errors."""
        curved = self.curvature > 0
        downhill = np.where(self.slope > 0, lower, np.where(self.slope < 0, upper, 0.0))
        offset = np.clip(np.where(curved, -self.slope / np.where(curved, self.curvature, 1), downhill), lower, upper)
        return offset if -self.at(offset) > CLEAR_GAIN * self.error else None


def fit(offsets: Floats, losses: Floats) -> Separable | None:
    """Each curvature is drawn toward their mean and each slope toward 0, as far as held-out runs ask for."""
    if len(losses) < FEWEST_RUNS or losses.min() == losses.max():
        return None
    readings, unit = samples.standardize(losses)
    held = np.arange(len(losses)) % HELD_OUT == 0
    trials = []
    for ridge, own_curvatures in product(RIDGES, (False, True)):
        level, model = _ridge(offsets[~held], readings[~held], ridge, own_curvatures)
        error = float(np.sqrt(np.mean((level + model.at(offsets[held]) - readings[held]) ** 2)))
        trials.append((error, ridge, own_curvatures))
    error, ridge, own_curvatures = min(trials)
    _, model = _ridge(offsets, readings, ridge, own_curvatures)
    found = Separable(model.slope * unit, model.curvature * unit, error * unit)
    return found if np.isfinite([*found.slope, *found.curvature, found.error]).all() else None


def _ridge(offsets: Floats, readings: Floats, ridge: float, own_curvatures: bool) -> tuple[float, Separable]:
    """The model and its level. It is fitted around the runs' mean, where slopes and curvatures are independent."""
    n, middle = offsets.shape[1], offsets.mean(axis=0)
    around = offsets - middle
    halves = around**2 / 2
    features = np.hstack([halves.sum(axis=1, keepdims=True), around, halves[:, : n * own_curvatures]])
    features -= features.mean(axis=0)
    norms = np.linalg.norm(features, axis=0)
    norms = np.where(norms > 0, norms, np.inf)
    norms[0] /= FREE
    weights = lsmr(features / norms, readings - readings.mean(), damp=ridge, maxiter=ITERATIONS)[0] / norms
    curvature = weights[0] + (weights[1 + n :] if own_curvatures else np.zeros(n))
    model = Separable(weights[1 : 1 + n] - curvature * middle, curvature, 0.0)
    return float(np.mean(readings - model.at(offsets))), model
