"""Learns where the simulator fails, as a plane that steps and probes then treat like a bound."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from leadline.optimize.arrays import Flags, Floats
from leadline.optimize.auto.surface.terms import Frame

MEMORY = 300  # evaluations
WIDEST_MARGIN = 0.5  # in spreads
LEAST_STEEPNESS = 2.0  # in log odds a spread; a gentler rise of failures is no edge
RIDGE = 0.02
SAFE_ODDS = 3.0  # the log odds of success that the iterate keeps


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

    def local(self, frame: Frame) -> tuple[Floats, float]:
        """The unit normal in a frame, and how far along it the iterate may go."""
        normal = self.normal @ frame.shape
        length = float(np.linalg.norm(normal))
        distance = float(-self.offset - self.normal @ frame.centre) / length - min(SAFE_ODDS / length, WIDEST_MARGIN)
        return normal / length, max(distance, 0.0) if self.centre_works else distance

    def inward(self, middles: Floats, offsets: Floats, shape: Floats) -> Floats:
        """Moves pairs back until their outer probe is on the fence. Some still fail, and so keep it up to date."""
        excess = np.maximum(middles @ self.normal + np.abs(offsets @ self.normal) + self.offset, 0)
        back = shape @ (self.normal @ shape)
        return middles - np.outer(excess / (self.normal @ back), back)


def find_fence(trials: Trials, frame: Frame, centre_works: bool) -> FailureBoundary | None:
    """A logistic regression on the nearby trials. None if their failures look like chance."""
    if trials.failed.sum() < 2 or trials.failed.all():
        return None
    z = frame.local(trials.points)
    weights = 1 / (1 + (np.mean(z**2, axis=1) / 9) ** 2)
    # Far points are drawn in along their rays, so that they count without deciding.
    features = np.column_stack([z, np.ones(len(z))]) * weights[:, None] ** 0.25
    theta, likelihood = _regress(features, trials.failed)
    rate = trials.failed.mean()
    explained = likelihood - len(z) * (rate * np.log(rate) + (1 - rate) * np.log(1 - rate))
    n = z.shape[1]
    if 2 * explained < n + 2 + 4 * np.sqrt(2 * n) or np.linalg.norm(theta[:-1]) < LEAST_STEEPNESS:
        return None
    normal = theta[:-1] @ frame.inverse
    return FailureBoundary(normal, float(theta[-1] - normal @ frame.centre), centre_works)


def _regress(features: Floats, failed: Flags) -> tuple[Floats, float]:
    """The coefficients and the log likelihood. Some runs fail wherever they are, and must not blur the fence."""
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
