"""The Gaussian process's posterior. Its values are on the warped scale unless a method says otherwise."""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.kriging import kernel, values
from leadline.optimize.auto.kriging.fit import KNEE, LENGTH, NOISE, Likelihood
from leadline.optimize.auto.kriging.kernel import DRIFT, MATERN, SEED, TERMS, Frame, Sites


@dataclass(frozen=True, slots=True)
class Curvature:
    """A Hessian in local coordinates by its eigenvalues, their axes (columns) and their standard errors."""

    values: Floats
    axes: Floats
    doubt: Floats

    @property
    def safe(self) -> Floats:
        """Positive, and no smaller than the error allows."""
        return np.hypot(self.values, self.doubt) + 1e-12


class Model:
    def __init__(self, frame: Frame, likelihood: Likelihood, hyper: Floats) -> None:
        self.frame, self.runs, self.sites, self.scale = frame, likelihood.runs, likelihood.sites, likelihood.scale
        self._factored, variances = likelihood.factor(hyper), np.exp(hyper)
        self._terms = [
            (TERMS[index], float(variances[index])) for index in likelihood.active if TERMS[index].shared != DRIFT
        ]
        self._noise, self._length, self._knee = variances[NOISE], float(variances[LENGTH]), float(variances[KNEE])

    def prior(self, a: Sites, b: Sites) -> tuple[Floats, Floats | float]:
        """The prior covariance of the expected loss, and what a shared seed adds to it."""
        bases, sharing = kernel.plain_bases(a, b), kernel.sharing(a, b)
        bases.append(kernel.matern(kernel.distances(a, b, np.asarray(bases[kernel.SLOPE]), self._length))[0])
        expected = sum(v * sharing[term.shared] * bases[term.base] for term, v in self._terms if term.shared != SEED)
        seeded = sum(v * bases[term.base] for term, v in self._terms if term.shared == SEED)
        return np.asarray(expected + kernel.LEVEL_VARIANCE), seeded

    def mean(self, points: Floats) -> Floats:
        return self.prior(self.frame.sites(points), self.sites)[0] @ self._factored.weights

    def joint(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the covariance of the expected loss at these points."""
        sites = self.frame.sites(points)
        cross = self.prior(sites, self.sites)[0]
        explained = self.whitened(cross)
        return cross @ self._factored.weights, self.prior(sites, sites)[0] - explained @ explained.T

    def whitened(self, cross: Floats) -> Floats:
        """Rows whose products are the covariance that the runs explain, from prior covariances with the runs."""
        return cross @ self._factored.inverse_root.T

    def gain(self, start: Floats, end: Floats) -> tuple[float, float]:
        """How much lower the loss is at the end, and the standard error of that."""
        mean, covariance = self.joint(np.array([start, end]))
        return float(mean[0] - mean[1]), float(np.sqrt(max(covariance.trace() - 2 * covariance[0, 1], 0.0)))

    def excess(self, points: Floats, best: Floats) -> tuple[Floats, Floats]:
        """In readings: how much higher the loss is at each point than at `best`, and the standard error of that."""
        parts = []
        for first in range(0, len(points), 100):
            mean, covariance = self.joint(np.vstack([best, points[first : first + 100]]))
            readings, units = self.readings(mean)
            variance = covariance.diagonal() + covariance[0, 0] - 2 * covariance[0]
            parts.append(np.array([readings - readings[0], units * np.sqrt(np.maximum(variance, 0))])[:, 1:])
        excess, error = np.hstack(parts)
        return excess, error

    def slopes(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean, less a constant, and its gradient in local coordinates."""
        a, b = self.frame.sites(points), self.sites
        sharing, weights = kernel.sharing(a, b), np.zeros((MATERN + 1, len(a.z), len(b.z)))
        for term, variance in self._terms:
            if term.shared != SEED:
                weights[term.base] += variance * sharing[term.shared]
        level, linear, quadratic, separable, radial, barrier, smooth = weights * self._factored.weights
        products, own, radius = a.z @ b.z.T, separable @ b.squares, radial @ b.radius2
        matern, decay = kernel.matern(kernel.distances(a, b, products, self._length))
        mean = np.sum(level + products * (linear + quadratic * products) + smooth * matern, axis=1)
        pull, parameters = smooth * decay * (5 / self._length**2), self.frame.parameters
        gradient = (linear + 2 * quadratic * products + pull) @ b.z + (2 * radius - pull.sum(axis=1))[:, None] * a.z
        gradient += 2 * (own * (a.z @ parameters.T)) @ parameters
        walls = barrier @ b.barriers / max(a.z.shape[1], 1)
        gradient += self.frame.barriers.slopes(a.z @ self.frame.shape.T, walls) @ self.frame.shape
        return mean + np.sum(walls * a.barriers, axis=1) + np.sum(
            own * a.squares, axis=1
        ) + radius * a.radius2, gradient

    def hessian(self, point: Floats, radius: float) -> Floats:
        """As probes of this radius around the point would see it."""
        moves = radius * np.eye(len(self.frame.shape))
        ahead, behind = np.split(self.slopes(self.frame.moved(point, np.vstack([moves, -moves])))[1], 2)
        return np.asarray(ahead - behind + (ahead - behind).T) / (4 * radius)

    def curvature(self, point: Floats, radius: float) -> Curvature:
        eigenvalues, axes = np.linalg.eigh(self.hessian(point, radius))
        n, moves = len(axes), radius * axes.T
        covariance = self.joint(self.frame.moved(point, np.vstack([moves, -moves, np.zeros(n)])))[1]
        second = np.hstack([np.eye(n), np.eye(n), np.full((n, 1), -2.0)]) / radius**2
        return Curvature(eigenvalues, axes, np.sqrt(np.maximum(np.sum(second @ covariance * second, axis=1), 0)))

    def noise(self, mean: Floats, radius2: Floats) -> Floats:
        """The variance of new runs with this mean, at this squared distance from the centre, beyond their seed's."""
        heights = np.maximum(values.unwarp(mean + self._factored.offset, self._knee)[0], 0)
        return np.asarray(self._noise @ values.noise_bases(heights, self._knee, radius2))

    def readings(self, mean: Floats) -> tuple[Floats, Floats]:
        """These values as readings, and how many readings a unit of the warped scale is at each."""
        heights, slopes = values.unwarp(mean + self._factored.offset, self._knee)
        return self.scale.lowest + self.scale.unit * heights, self.scale.unit * slopes
