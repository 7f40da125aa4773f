"""How well the model's least point is known, and which parameters do not matter."""

import numpy as np

from leadline.optimize.arrays import Floats, Ints
from leadline.optimize.auto.surface.model import Model
from leadline.optimize.auto.surface.step import Step

WIDE = 0.1  # in units: a parameter probed less widely than this is not called inert
NEGLIGIBLE = 0.03  # of the strongest parameter's effect


class Uncertainty:
    """An error e in the slope moves the least point by H⁻¹e."""

    def __init__(self, model: Model, step: Step) -> None:
        self._model, frame, n = model, model.frame, len(step.z)
        self._z = step.z
        first, _ = model.differences(step.z, 1e-3 * np.eye(n))
        self._slope_errors = model.root @ first / 1e-3
        doubt = np.linalg.norm(self._slope_errors @ frame.inverse * frame.spread, axis=0)
        # A parameter that is clearly held on its bound stays there, and the others vary without it.
        self.held = step.pressed.copy()
        self.held[step.pressed] = step.pressure > 2 * doubt[step.pressed]
        self._free = np.linalg.svd(frame.parameters[self.held])[2][self.held.sum() :].T

    def covariance(self) -> Floats:
        errors = self._errors(self._model.sharp.safe)
        return errors @ errors.T

    def deviations(self) -> Floats:
        """NaN for a parameter that is held, or whose place depends on a curvature that was not measured."""
        sharp = self._model.sharp
        known = sharp.values > 2 * sharp.doubt
        errors = self._errors(np.where(known, sharp.values - 0.5 * sharp.doubt, sharp.safe))
        deviations = np.linalg.norm(errors, axis=1)
        if_flat = np.linalg.norm(self._errors(np.where(known, sharp.values, sharp.safe / 10)), axis=1)
        # Rows that share a seed err together, which only the groups' own residuals show.
        by_groups = np.linalg.norm(errors @ self._model.influence.T, axis=1)
        apart = np.sum((self._model.frame.parameters @ sharp.axes[:, ~known]) ** 2, axis=1) < 0.01
        return np.where((apart | (if_flat < 2 * deviations)) & ~self.held, np.maximum(deviations, by_groups), np.nan)

    def bias(self) -> Floats:
        """How far the terms beyond the quadratic move the least point. Those that the model lacks may do as much."""
        model, free = self._model, self._free
        first, _ = model.differences(self._z, np.eye(len(self._z)))
        hessian = free.T @ model.smooth.matrix(model.smooth.safe) @ free
        slope = model.coefficients @ first - model.value_and_slope(self._z)[1]
        return np.asarray(np.abs(model.frame.shape @ free @ np.linalg.solve(hessian, slope @ free)))

    def _errors(self, eigenvalues: Floats) -> Floats:
        """Rows whose sums of squares are the parameters' variances, if the Hessian has these eigenvalues."""
        free, sharp = self._free, self._model.sharp
        hessian = free.T @ sharp.matrix(eigenvalues + 1e-12 * sharp.safe.max()) @ free
        return np.asarray(self._model.frame.shape @ free @ np.linalg.solve(hessian, (self._slope_errors @ free).T))


def find_inert(model: Model, step: Step, before: Ints | None) -> Ints:
    """Parameters that were probed widely and changed nothing, while some other clearly did."""
    frame = model.frame
    first, second = model.differences(step.z, frame.inverse.T * frame.spread[:, None])
    effect = np.abs([model.coefficients @ first, model.coefficients @ second])
    doubt = np.array([model.deviation(first), model.deviation(second)]) + 1e-6
    # Compared over equal moves, since the probes are widest where the loss is flattest.
    per_unit = np.array([1 / frame.spread, 1 / frame.spread**2])
    strongest = np.max(np.maximum(effect - 3 * doubt, 0) * per_unit)
    silent = (effect < 3 * doubt).all(axis=0) & (np.max(doubt * per_unit, axis=0) < NEGLIGIBLE * strongest)
    wide = frame.spread > WIDE
    if before is not None:
        wide[before] = True  # without noise the probes close in, long after they have shown it
    return np.flatnonzero(silent & wide)
