"""The step: to the least of the model within the trust region, the bounds and the failure boundary."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from leadline.optimize.arrays import Flags, Floats
from leadline.optimize.auto.failures import FailureBoundary
from leadline.optimize.auto.region import Region
from leadline.optimize.auto.surface.model import Model

ANCHOR_REACH = 0.5  # in spreads
DOWNHILL = 3.0  # standard errors by which a curvature must be negative to be followed
BOOST = 3.0  # the most by which a step at a cusp is lengthened


@dataclass(frozen=True, slots=True)
class Step:
    z: Floats
    iterate: Floats
    pressed: Flags  # the parameters that the slope holds against a bound
    at_boundary: bool  # whether it holds the iterate against the failure boundary
    walls: Floats  # the unit normals in z of those bounds and the failure boundary
    pressure: Floats  # the slope against each wall

    @property
    def length(self) -> float:
        return size(self.z)


def size(z: Floats) -> float:
    """A length in spreads: a probe's is about 1."""
    return float(np.sqrt(np.mean(z**2)))


def find_step(model: Model, region: Region, boundary: FailureBoundary | None, trust: float) -> Step:
    frame = model.frame
    down, up = region.step_limits(frame.centre, frame.spread)
    normals = np.vstack([frame.parameters, -frame.parameters])
    limits = np.concatenate([up / frame.spread, -down / frame.spread])
    walls, room = region.walls(frame.centre)
    if boundary:
        normal, limit = boundary.wall(frame.centre, frame.shape)
        walls, room = np.vstack([walls, normal]), np.append(room, limit)
    lengths = np.linalg.norm(walls @ frame.shape, axis=1) + 1e-300
    others, other_limits = walls @ frame.shape / lengths[:, None], np.maximum(room / lengths, -trust / 2)
    normals, limits = np.vstack([normals, others]), np.append(limits, other_limits)
    z = _least(model, normals, limits, trust)
    if not len(others):
        # At a cusp the centre curves far more than the probes feel, and steps by its curvature would crawl.
        excess = model.sharp.safe.sum() / model.smooth.safe.sum()
        z = z * max(1.0, min(excess, BOOST, 0.3 / (size(z) + 1e-300)))
    iterate = region.project(region.land(frame.centre + np.clip(frame.shape @ z, down, up), frame.spread))
    z = frame.local(iterate)

    slope = model.value_and_slope(z)[1]
    push = slope @ frame.inverse * frame.spread
    pressed = np.where(push > 0, iterate - region.lower, region.upper - iterate) < 0.3 * frame.spread
    walls, pressure = frame.parameters[pressed], np.abs(push[pressed])
    touched = others @ z > other_limits - 0.1
    walls, pressure = np.vstack([walls, others[touched]]), np.append(pressure, np.abs(others[touched] @ slope))
    return Step(z, iterate, pressed, bool(boundary and touched[-1]), walls, pressure)


def _least(model: Model, normals: Floats, limits: Floats, trust: float) -> Floats:
    """Where curvature is uncertain, the step is regularized toward the recent centres, so noise cannot carry it far."""
    from scipy.optimize import minimize  # slow to import, and the server should start quickly

    curvature, n = model.sharp, len(model.anchor)
    downhill = curvature.values < -DOWNHILL * curvature.doubt - 0.05 * np.abs(curvature.values).max()
    regularizer = curvature.matrix(np.where(downhill, 0.0, curvature.safe - curvature.values))
    anchor = model.anchor / max(1.0, size(model.anchor) / ANCHOR_REACH)
    base, slope = model.value_and_slope(np.zeros(n))
    slope = slope - regularizer @ anchor
    radius = trust * np.sqrt(n)
    # The solver starts from the identity as its Hessian, so it is given coordinates in which that is about right.
    stiffness = curvature.safe + np.linalg.norm(slope) / radius
    gain = float(np.sum((slope @ curvature.axes) ** 2 / stiffness)) + min(limits.min(), 0) ** 2 * stiffness.mean()
    gain -= float(curvature.values[downhill].sum()) * trust**2 / 2
    if not gain > 1e-30:
        return np.zeros(n)
    to_local = curvature.axes * np.sqrt(gain / stiffness)
    ball = gain / stiffness / radius**2
    normals, limits = normals[limits < radius] @ to_local, limits[limits < radius]

    def objective(t: Floats) -> tuple[float, Floats]:
        z = to_local @ t
        value, gradient = model.value_and_slope(z)
        value, gradient = value - base + z @ regularizer @ (z / 2 - anchor), gradient + regularizer @ (z - anchor)
        return value / gain, gradient @ to_local / gain

    # On a hilltop the slope is zero, so the solver begins a little way down.
    first = 0.3 * trust * downhill * np.where(slope @ curvature.axes > 0, -1, 1) * np.sqrt(stiffness / gain)
    constraint: Any = {
        "type": "ineq",
        "fun": lambda t: np.append(limits - normals @ t, 1 - ball @ t**2),
        "jac": lambda t: np.vstack([-normals, -2 * ball * t]),
    }
    t = minimize(
        objective, first, jac=True, method="SLSQP", constraints=constraint, options={"maxiter": 25, "ftol": 1e-7}
    ).x
    t = t / max(1.0, np.sqrt(ball @ t**2))
    worthwhile = objective(t)[0] < 0 or (limits < 0).any()
    return to_local @ t if worthwhile and np.isfinite(t).all() else np.zeros(n)
