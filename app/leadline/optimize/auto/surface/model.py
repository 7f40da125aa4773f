"""A fitted polynomial with its uncertainty, in a frame's local coordinates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.surface.terms import Frame, Terms

DOUBT = 1.4  # no eigenvalue is taken to be smaller than this many of its deviations


@dataclass(frozen=True, slots=True)
class Curvature:
    """A Hessian by its eigenvalues, their axes (columns) and their deviations."""

    values: Floats
    axes: Floats
    doubt: Floats

    @property
    def safe(self) -> Floats:
        return np.hypot(self.values, DOUBT * self.doubt) + 1e-12

    def matrix(self, values: Floats) -> Floats:
        return (self.axes * values) @ self.axes.T


@dataclass(frozen=True)
class Model:
    terms: Terms
    frame: Frame
    unit: float  # of the readings
    coefficients: Floats
    root: Floats  # the coefficients' covariance is root.T @ root
    influence: Floats  # a row for each group: how far its odd residuals pull the coefficients, in terms of `root`
    anchor: Floats  # where the slope is known best

    @cached_property
    def sharp(self) -> Curvature:
        """The Hessian at the centre."""
        return self._curvature(1e-3)

    @cached_property
    def smooth(self) -> Curvature:
        """The Hessian as the probes see it."""
        return self._curvature(0.7)

    def value_and_slope(self, z: Floats) -> tuple[float, Floats]:
        return self.terms.value_and_slope(self.frame, self.coefficients, z)

    def gain(self, start: Floats, end: Floats) -> tuple[float, float]:
        """How much lower the loss is at the end, and the deviation of that."""
        difference = self.terms.at(self.frame, np.array([start, end])) @ np.array([1.0, -1.0])
        return float(self.coefficients @ difference), float(self.deviation(difference))

    def differences(self, around: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        """The terms' first and second central differences, a column for each offset."""
        values = self.terms.at(self.frame, np.vstack([around + offsets, around - offsets, around]))
        plus, minus = values[:, : len(offsets)], values[:, len(offsets) : -1]
        return (plus - minus) / 2, plus + minus - 2 * values[:, -1:]

    def deviation(self, differences: Floats) -> Floats:
        return np.asarray(np.linalg.norm(self.root @ differences, axis=0))

    def _curvature(self, radius: float) -> Curvature:
        n = len(self.frame.centre)
        # Orthogonal directions that move every coordinate, as probes do.
        basis = np.sqrt(2) * np.cos(np.pi * np.outer(np.arange(n) + 0.5, np.arange(n) + 0.5) / n)
        change = np.array([self.value_and_slope(radius * q)[1] - self.value_and_slope(-radius * q)[1] for q in basis])
        hessian = basis.T @ change / (2 * radius * n)
        values, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        length = max(radius, 0.3)
        _, second = self.differences(np.zeros(n), length * axes.T)
        return Curvature(values, axes, self.deviation(second) / length**2)
