"""Learns where the simulator fails: as a plane that steps and probes treat like a bound, and from the nearest runs."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from leadline.optimize.arrays import Flags, Floats

MEMORY = 300  # evaluations
WIDEST_MARGIN = 0.5  # in spreads
LEAST_STEEPNESS = 2.0  # in log odds a spread; a gentler rise of failures is no edge
RIDGE = 0.02
SAFE_ODDS = 3.0  # the log odds of success that the iterate keeps
NEIGHBOURS = 3  # runs that vote on whether a point would fail


@dataclass(frozen=True, slots=True)
class Trials:
    """The latest points, and which of them failed. There are none while nothing fails."""

    points: Floats
    failed: Flags

    @staticmethod
    def empty(dimension: int) -> "Trials":
        return Trials(np.zeros((0, dimension)), np.zeros(0, bool))

    def extended(self, points: Floats, failed: Flags) -> "Trials":
        failed = np.concatenate([self.failed, failed])[-MEMORY:]
        if not failed.any():
            return Trials.empty(points.shape[1])
        return Trials(np.concatenate([self.points, points])[-MEMORY:], failed)


@dataclass(frozen=True, slots=True)
class FailureBoundary:
    """The log odds of a failure at u are normal @ u + offset."""

    normal: Floats
    offset: float
    centre_works: bool  # if so, there is no need to go back from it

    def wall(self, centre: Floats, shape: Floats) -> tuple[Floats, float]:
        """A step d from the centre is safe if `normal @ d <= room`. `shape` is the probes'."""
        margin = min(SAFE_ODDS, WIDEST_MARGIN * float(np.linalg.norm(self.normal @ shape)))
        room = float(-self.offset - self.normal @ centre) - margin
        return self.normal, max(room, 0.0) if self.centre_works else room

    def inward(self, middles: Floats, offsets: Floats, shape: Floats) -> Floats:
        """Moves pairs back until their outer probe is on the plane. Some still fail, and so keep it up to date."""
        excess = np.maximum(middles @ self.normal + np.abs(offsets @ self.normal) + self.offset, 0)
        back = shape @ (self.normal @ shape)
        return middles - np.outer(excess / (self.normal @ back), back)


class Hazard:
    """Judges any point by the trials nearest to it, which suits a failing region of any form."""

    def __init__(self, trials: Trials, centre: Floats, shape: Floats) -> None:
        self._trials, self._shape, self._inverse = trials, shape, np.asarray(np.linalg.inv(shape), float)
        self._centre = centre

    def chance(self, points: Floats) -> Floats:
        """Of a failure at each point."""
        points = np.atleast_2d(points)
        if not len(self._trials.failed):
            return np.zeros(len(points))
        distances = self._distances(points)
        weights = ((distances.min(axis=1, keepdims=True) + 1e-12) / (distances + 1e-12)) ** NEIGHBOURS
        return np.asarray(weights @ self._trials.failed / weights.sum(axis=1))

    def fails(self, points: Floats) -> Flags:
        return self.chance(points) > 0.6

    def is_near(self, point: Floats) -> bool:
        """Whether a run failed within a spread of the point, so that only a run at the point can vouch for it."""
        return bool((self._distances(point[None])[0, self._trials.failed] < len(point)).any())

    def walls(self, point: Floats) -> tuple[Floats, Floats]:
        """The plane, if there is one, in the form of `Region.walls`."""
        boundary = find_boundary(self._trials, point, self._inverse, centre_works=True)
        if boundary is None:
            return np.zeros((0, len(point))), np.zeros(0)
        normal, room = boundary.wall(point, self._shape)
        return normal[None], np.array([room])

    def _distances(self, points: Floats) -> Floats:
        """Squared, in spreads."""
        a, b = ((each - self._centre) @ self._inverse.T for each in (points, self._trials.points))
        return np.asarray(np.maximum(np.sum(a * a, axis=1)[:, None] + np.sum(b * b, axis=1) - 2 * a @ b.T, 0))


def find_boundary(trials: Trials, centre: Floats, inverse: Floats, *, centre_works: bool) -> FailureBoundary | None:
    """A logistic regression on the nearby trials. None if their failures look like chance.

    `inverse` is that of the probes' shape.
    """
    if trials.failed.sum() < 2 or trials.failed.all():
        return None
    z = (trials.points - centre) @ inverse.T
    weights = 1 / (1 + (np.mean(z**2, axis=1) / 9) ** 2)
    # Far points are drawn in along their rays, so that they count without deciding.
    features = np.column_stack([z, np.ones(len(z))]) * weights[:, None] ** 0.25
    theta, likelihood = _regress(features, trials.failed)
    rate = trials.failed.mean()
    explained = likelihood - len(z) * (rate * np.log(rate) + (1 - rate) * np.log(1 - rate))
    n = z.shape[1]
    if 2 * explained < n + 2 + 4 * np.sqrt(2 * n) or np.linalg.norm(theta[:-1]) < LEAST_STEEPNESS:
        return None
    normal = theta[:-1] @ inverse
    return FailureBoundary(normal, float(theta[-1] - normal @ centre), centre_works)


def _regress(features: Floats, failed: Flags) -> tuple[Floats, float]:
    """The coefficients and the log likelihood. Some runs fail wherever they are, and must not blur the plane."""
    theta, by_chance = np.zeros(features.shape[1]), 0.01
    for _ in range(20):
        beyond = np.clip(expit(features @ theta), 1e-9, 1 - 1e-9)
        blamed = failed * beyond / (beyond + by_chance * (1 - beyond))
        by_chance = (np.sum(failed - blamed) + 0.1) / (np.sum(1 - blamed) + 10)
        hessian = (features.T * (beyond * (1 - beyond))) @ features + RIDGE * np.eye(len(theta))
        step = np.linalg.solve(hessian, features.T @ (blamed - beyond) - RIDGE * theta)
        theta = theta + step / max(1.0, float(np.linalg.norm(step)) / 5)
    fails = beyond + by_chance * (1 - beyond)
    return theta, float(np.log(np.where(failed, fails, 1 - fails)).sum())
