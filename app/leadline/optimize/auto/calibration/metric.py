"""The directions along which the outputs bend.

Most simulators bend along a few directions, such as a rate or a ratio, and are almost straight along the others. So
curvature is modelled in stretched offsets z·A, and M = A·Aᵀ is learnt from the runs. A few runs then tell the whole
curvature, and runs that are far off along a straight direction still count in full.
"""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats

LEARNT_UP_TO = 32  # coordinates; with more, a budget has too few runs for the N²/2 entries of M
PRIOR = 0.05  # the pull toward bending alike in all directions, in degrees of freedom for each
EVIDENT = 0.5  # of the curvature that is expected; runs that show less cannot say which way it lies
FLATTEST = 1e-12  # eigenvalue, of the largest


@dataclass(frozen=True, slots=True)
class Metric:
    root: Floats | None  # A, which is symmetric and has a mean square row of 1. None stands for an identity that stays.

    @classmethod
    def first(cls, size: int) -> "Metric":
        return cls(np.eye(size) if 1 < size <= LEARNT_UP_TO else None)

    @property
    def diagonal(self) -> Floats | float:
        """Of M."""
        return 1.0 if self.root is None else np.asarray(np.sum(self.root**2, axis=1))

    def stretch(self, offsets: Floats) -> Floats:
        return offsets if self.root is None else offsets @ self.root

    def times(self, offsets: Floats) -> Floats:
        """z·M."""
        return self.stretch(self.stretch(offsets))

    def squares(self, offsets: Floats) -> Floats:
        """Each entry's square, were it the only one that is stretched."""
        return offsets**2 * self.diagonal

    def reestimated(self, offsets: Floats, cross: float, diagonal: float, seen: Floats, expected: Floats) -> "Metric":
        """One step toward the M of greatest marginal likelihood: MacKay's iteration, for a matrix.

        `cross` and `diagonal` are those parts' variances, and the other arguments are as in `covariance.reestimate`.
        The likelihood's gradient with respect to T in A·T·Aᵀ is S − E, and the step solves T·E·T = S.
        """
        if (root := self.root) is None:
            return self
        size, stretched, squares = len(root), self.stretch(offsets), self.squares(offsets)
        products, rows = stretched @ stretched.T, root / np.linalg.norm(root, axis=1, keepdims=True)

        def by_direction(weights: Floats) -> Floats:
            mixed = cross * stretched.T @ (weights * products) @ stretched / size
            along = diagonal * (rows.T * np.sum(squares * (weights @ squares), axis=0)) @ rows
            return np.asarray((mixed + along) / size)

        found, freedom = by_direction(seen), by_direction(expected)
        if not 0 < EVIDENT * np.trace(freedom) < np.trace(found) < np.inf:
            return self
        found = found / np.trace(found) * np.trace(freedom) + PRIOR * _power(root, -2)
        freedom += PRIOR * np.eye(size)
        half, inverse_half = _power(freedom, 0.5), _power(freedom, -0.5)
        matrix = root @ inverse_half @ _power(half @ found @ half, 0.5) @ inverse_half @ root
        return Metric(_power(matrix / np.trace(matrix) * size, 0.5))


def _power(matrix: Floats, exponent: float) -> Floats:
    values, axes = np.linalg.eigh(matrix)
    return np.asarray((axes * np.maximum(values, FLATTEST * np.abs(values).max()) ** exponent) @ axes.T)
