"""The step: to the least of the model's mean within the trust region, among the points that can be simulated."""

from typing import Any

import numpy as np

from leadline.optimize.arrays import Flags, Floats, Random
from leadline.optimize.auto.failures import Hazard
from leadline.optimize.auto.kriging.model import Model
from leadline.optimize.auto.region import Region

ROUNDINGS = 16  # random ones that are compared with the nearest


def find_step(model: Model, region: Region, hazard: Hazard, runs: Floats, radius: float, random: Random) -> Floats:
    """`radius` is the trust region's, in the model's frame. It lies around the best of the centre and `runs`."""
    centre = model.frame.centre
    known = np.vstack([centre, runs])
    known = known[~hazard.fails(known)]
    origin = known[model.mean(known).argmin()] if len(known) else centre
    free = model.frame.ordered
    point = _least(model, region, hazard, origin, radius, np.zeros(free.sum(), bool))
    if region.space.integer[free].any():
        rounded = np.vstack([region.whole(point), region.realize(np.tile(point, (ROUNDINGS, 1)), random), origin])
        rounded = region.whole(rounded)
        point = _least(model, region, hazard, rounded[model.mean(rounded).argmin()], radius, region.space.integer[free])
    return region.whole(point)


def _least(model: Model, region: Region, hazard: Hazard, origin: Floats, radius: float, held: Flags) -> Floats:
    """Moves the ordered parameters that are not `held`."""
    from scipy.optimize import minimize  # slow to import, and the server should start quickly

    frame, ordered = model.frame, model.frame.ordered
    if held.all():
        return origin
    basis = radius * (np.linalg.svd(frame.shape[held])[2][held.sum() :].T if held.any() else np.eye(len(held)))
    spread = np.zeros(len(origin))
    spread[ordered] = radius * np.linalg.norm(frame.shape, axis=1) / np.sqrt(len(held))
    down, up = region.step_limits(origin, spread)
    moving = np.eye(len(origin))[np.flatnonzero(ordered)[~held]]
    walls = [(moving, moving @ np.minimum(up, 1e300)), (-moving, moving @ np.minimum(-down, 1e300))]
    walls += [region.walls(origin), hazard.walls(origin)]
    normals = np.vstack([normal for normal, _ in walls])[:, ordered] @ frame.shape @ basis
    lengths = np.linalg.norm(normals, axis=1) + 1e-300
    room = np.concatenate([room for _, room in walls]) / lengths
    normals, room = (normals / lengths[:, None])[room < 1], room[room < 1]
    (base,), (slope,) = model.slopes(origin)
    steepness = float(np.linalg.norm(slope @ basis))
    unit = max(steepness, 0.01 * radius**2)

    def objective(t: Floats) -> tuple[float, Floats]:
        (value,), (gradient,) = model.slopes(frame.moved(origin, basis @ t))
        return (value - base) / unit, gradient @ basis / unit

    inside: Any = {
        "type": "ineq",
        "fun": lambda t: np.append(room - normals @ t, 1 - t @ t),
        "jac": lambda t: np.vstack([-normals, -2 * t]),
    }
    first = np.zeros(basis.shape[1])
    options: Any = {"maxiter": 12, "ftol": 1e-6 * max(steepness / unit, 1e-6) ** 2}  # the gain goes as its square
    t = minimize(objective, first, jac=True, method="SLSQP", constraints=inside, options=options).x
    t = t / max(1.0, float(np.linalg.norm(t)))
    for share in (1.0, 0.5, 0.25):
        move = np.clip(frame.moved(origin, basis @ t * share) - origin, down, up)
        move[np.flatnonzero(ordered)[held]] = 0.0
        point = region.project(region.land(origin + move, spread))
        if model.slopes(point)[0][0] < base and not hazard.fails(point)[0]:
            return point
    return origin
