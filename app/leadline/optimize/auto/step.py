"""The step: to the least of the model within the trust region and the bounds."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from leadline.optimize.arrays import Floats
from leadline.optimize.auto.fit import Model
from leadline.optimize.auto.region import Region

DOUBT = 1.5
SMOOTH = 0.7


@dataclass(frozen=True, slots=True)
class Curvature:
    """A Hessian in local coordinates, by its axes (columns), with the deviation of each eigenvalue."""

    values: Floats
    axes: Floats
    doubt: Floats

    @staticmethod
    def of(model: Model, radius: float) -> "Curvature":
        values, axes = np.linalg.eigh(model.curvature(radius))
        length = max(radius, 0.3)
        _, second = model.contrasts(np.zeros(len(values)), length * axes.T)
        return Curvature(values, axes, model.deviation(second) / length**2)

    @property
    def safe(self) -> Floats:
        """Positive eigenvalues, none smaller than its own uncertainty."""
        return np.hypot(self.values, DOUBT * self.doubt) + 1e-12

    def matrix(self, values: Floats) -> Floats:
        return (self.axes * values) @ self.axes.T


def find_step(model: Model, curvature: Curvature, region: Region, trust: float) -> Floats:
    frame = model.frame
    n = len(frame.centre)
    damping = curvature.matrix(curvature.safe - curvature.values)
    base, slope = model.value_and_slope(np.zeros(n))
    # The solver starts from the identity as its Hessian, so it is given coordinates in which that is about right.
    stiffness = curvature.safe + np.linalg.norm(slope) / (trust * np.sqrt(n))
    gain = float(np.sum((slope @ curvature.axes) ** 2 / stiffness))
    if not gain > 1e-30:
        return np.zeros(n)
    to_local = curvature.axes * np.sqrt(gain / stiffness)

    def objective(t: Floats) -> tuple[float, Floats]:
        z = to_local @ t
        value, gradient = model.value_and_slope(z)
        return (value - base + z @ damping @ z / 2) / gain, (gradient + damping @ z) @ to_local / gain

    down, up = region.step_limits(frame.centre, frame.spread)
    normals = frame.forms[n : 2 * n]
    normals, limits = np.vstack([normals, -normals]), np.concatenate([up, -down]) / np.tile(frame.spread, 2)
    reachable = limits < trust * np.sqrt(n)
    normals, limits = normals[reachable] @ to_local, limits[reachable]
    ball = gain / stiffness / (n * trust**2)
    constraint = {
        "type": "ineq",
        "fun": lambda t: np.append(limits - normals @ t, 1 - ball @ t**2),
        "jac": lambda t: np.vstack([-normals, -2 * ball * t]),
    }
    options = {"maxiter": 25, "ftol": 1e-7}
    t = minimize(objective, np.zeros(n), jac=True, method="SLSQP", constraints=constraint, options=options).x
    t /= max(1.0, np.sqrt(ball @ t**2))
    if not objective(t)[0] < 0:
        return np.zeros(n)
    return frame.inverse @ np.clip(frame.shape @ to_local @ t, down, up)
