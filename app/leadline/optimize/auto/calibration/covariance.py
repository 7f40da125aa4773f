"""What a straight line through the runs leaves unexplained: curvature and noise.

It is a sum of independent random parts. Their variances are shared by all outputs, up to a factor for each output.
With z and z' two runs' offsets from the centre in the learnt metric, and r and r' their root mean squares, the
covariances are:

    CROSS      mean(z·z')²                 a quadratic with any Hessian
    DIAGONAL   mean(z²·z'²)                one that is a sum over the parameters
    BOWL       r²·r'²                      one that bends alike in every direction
    REMAINDER  r³·r'³·exp(−distance²/2)    all higher orders, correlated only between runs that lie close together
    SEED       1 if the runs share a seed  noise that a shared seed cancels
    WHITE      1 for a run with itself     noise that it does not
"""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats, Ints
from leadline.optimize.auto.calibration.metric import Metric

CROSS, DIAGONAL, BOWL, REMAINDER, SEED, WHITE = range(6)
QUADRATIC, NOISE = slice(CROSS, REMAINDER), slice(SEED, None)
# Floors on the variances at a probe, so that no part is ruled out before the runs could have shown it.
LEAST_PART = 1e-9  # of the sum of all
LEAST_QUADRATIC = 1e-2  # each kind, of the sum of the three
LEAST_BEND = 1.0  # each kind, of the white noise, at a probe as wide as the whole range
LEAST_REMAINDER = 2.5e-3  # of the quadratic, likewise
INERTIA = 0.02  # in degrees of freedom: a part of which the runs say less keeps its variance


def first_variances(width: float) -> Floats:
    """Before any run, curvature and noise are taken to matter about equally for probes of this width."""
    return np.array([1 / 3, 1 / 3, 1 / 3, 0.02 / width**2, width**4 / 3, width**4 / 3])


def radii(offsets: Floats) -> Floats:
    return np.asarray(np.sqrt((offsets**2).sum(axis=-1) / offsets.shape[-1]))


@dataclass(frozen=True, slots=True)
class Kernel:
    variances: Floats  # of the parts
    metric: Metric

    def parts(self, offsets: Floats, seeds: Ints, counts: Floats) -> list[Floats]:
        """Each part's covariance among the runs, at a variance of 1."""
        same_seed = (seeds[:, None] == seeds) / np.sqrt(np.outer(counts, counts))
        bends = [*self._quadratic_parts(offsets, offsets), self.remainder(offsets, offsets)]
        return [*bends, same_seed, np.diag(1 / counts)]

    def bend(self, points: Floats) -> Floats:
        """The variance of all but the noise, at each point."""
        sizes, squares = radii(self.metric.stretch(points)), self.metric.squares(points)
        return np.asarray(self.variances[:SEED] @ [sizes**4, np.mean(squares**2, axis=1), sizes**4, sizes**6])

    def quadratic(self, left: Floats, right: Floats) -> Floats:
        return combined(self.variances[QUADRATIC], self._quadratic_parts(left, right))

    def quadratic_slopes(self, point: Floats, offsets: Floats) -> Floats:
        """The derivatives of `quadratic` at one point: a row for each coordinate, a column for each offset."""
        variances, metric, size = self.variances, self.metric, len(point)
        turned = metric.times(offsets)
        cross = variances[CROSS] * turned.T * (turned @ point / size)
        diagonal = variances[DIAGONAL] * (point * metric.diagonal * metric.squares(offsets)).T
        bowl = variances[BOWL] * np.outer(metric.times(point), radii(metric.stretch(offsets)) ** 2)
        return np.asarray(2 * (cross + diagonal + bowl) / size)

    def quadratic_hessian(self, offsets: Floats, weights: Floats) -> Floats:
        """The Hessian of `quadratic(·, offsets) @ weights`."""
        variances, metric, size = self.variances, self.metric, offsets.shape[1]
        turned = metric.times(offsets)
        cross = variances[CROSS] * (turned.T * weights) @ turned / size
        diagonal = variances[DIAGONAL] * np.diag(weights @ metric.squares(offsets) * metric.diagonal)
        bowl = variances[BOWL] * (weights @ radii(metric.stretch(offsets)) ** 2) * metric.times(np.eye(size))
        return np.asarray(2 * (cross + diagonal + bowl) / size)

    def remainder(self, left: Floats, right: Floats) -> Floats:
        """The distance between two runs is measured by the angle between them and the ratio of their radii."""
        left, right = self.metric.stretch(left), self.metric.stretch(right)
        near, far = (np.maximum(radii(each), 1e-50) for each in (left, right))
        cosines = (left / near[:, None]) @ (right / far[:, None]).T / left.shape[1]
        distances = 2 * (1 - cosines) + (np.log(near)[:, None] - np.log(far)) ** 2
        return np.asarray(np.outer(near**3, far**3) * np.exp(-distances / 2))

    def _quadratic_parts(self, left: Floats, right: Floats) -> list[Floats]:
        size, metric = left.shape[1], self.metric
        diagonal = metric.squares(left) @ metric.squares(right).T / size
        left, right = metric.stretch(left), metric.stretch(right)
        return [(left @ right.T / size) ** 2, diagonal, np.outer(radii(left) ** 2, radii(right) ** 2)]


def combined(variances: Floats, matrices: list[Floats]) -> Floats:
    total = variances[0] * matrices[0]
    for variance, matrix in zip(variances[1:], matrices[1:], strict=True):
        total += variance * matrix
    return np.asarray(total)


def reestimate(
    variances: Floats, matrices: list[Floats], seen: Floats, expected: Floats, width: float
) -> tuple[Floats, float]:
    """One step of MacKay's iteration toward the variances of greatest marginal likelihood, and how far it moved them.

    With P the runs' precision and α = P·y, `seen` is the sum of α·αᵀ over the outputs, and `expected` is P.
    """
    found = np.maximum(variances * [np.vdot(seen, matrix) for matrix in matrices], 0.0)
    freedom = np.maximum(variances * [np.vdot(expected, matrix) for matrix in matrices], 0.0)
    if not 0 < found.sum() < np.inf:
        return variances, 0.0
    inertia = INERTIA * np.minimum(freedom, 1.0) + 1e-300
    factors = (found / found.sum() * freedom.sum() + inertia) / (freedom + inertia)
    moved = float(np.max(np.abs(np.log(factors)) * np.minimum(freedom, 1.0)))
    return bounded(variances * factors, width), moved


def bounded(variances: Floats, width: float) -> Floats:
    """The same variances with their floors at this width, scaled so that the quadratic's add up to 1."""
    at_probe = np.array([width**4] * 3 + [width**6, 1.0, 1.0])
    shares, within_range = variances * at_probe, min(width, 1.0)
    shares = np.maximum(shares, LEAST_PART * shares.sum())
    least = max(LEAST_QUADRATIC * shares[QUADRATIC].sum(), LEAST_BEND * shares[WHITE] * within_range**4)
    shares[QUADRATIC] = np.maximum(shares[QUADRATIC], least)
    shares[REMAINDER] = max(shares[REMAINDER], LEAST_REMAINDER * shares[QUADRATIC].sum() * within_range**2)
    variances = shares / at_probe
    return np.asarray(variances / variances[QUADRATIC].sum())
