"""From the model's least point to a recommendation, with its intervals and the parameters that do not matter."""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats, Ints
from leadline.optimize.auto.model import Model
from leadline.optimize.auto.region import Region
from leadline.optimize.auto.step import Step, size

AVERAGE = 0.5  # the weight of a new iterate that is no measurable gain on the last
QUANTILE = 2.3  # a little above 1.96, for what the priors and the weights took from the same data
WIDE = 0.1  # in units: a parameter probed less widely than this is not called inert
STEIN = 1.0


@dataclass(frozen=True, slots=True)
class Answer:
    mean: Floats  # of the latest iterates
    best: Floats
    half_width: Floats | None = None
    inert: Ints | None = None


def find_answer(model: Model, step: Step, region: Region, last: Answer, trust: float) -> Answer:
    frame, n = model.frame, len(step.z)
    inert = _inert(model, step)
    if step.fenced:
        # The fence is only an estimate, so the answer is a point at which the simulator has worked.
        return Answer(frame.centre, _whole(model, region, frame.centre), None, inert)
    gain, doubt = model.gain(np.zeros(n), step.z)
    settled = gain < 2 * doubt and step.length < 0.3
    mean = last.mean + AVERAGE * (step.iterate - last.mean) if settled else step.iterate
    mean = np.where(step.pressed, step.iterate, mean)
    credit = _credit(model, mean)
    if step.length > 0.9 * trust or credit < 0.5:
        return Answer(mean, _whole(model, region, credit * mean), None, inert)

    first, _ = model.differences(step.z, 1e-3 * np.eye(n))
    slope_errors = model.root @ first / 1e-3
    # A parameter that is clearly held on its bound stays there, and the others vary without it.
    held = step.pressure > 2 * np.linalg.norm(slope_errors @ frame.inverse * frame.spread, axis=0)[step.pressed]
    free = np.linalg.svd(step.walls[held])[2][held.sum() :].T if held.any() else np.eye(n)

    def errors(values: Floats) -> Floats:
        """Rows whose sums of squares are the parameters' variances, if the Hessian has these eigenvalues."""
        hessian = free.T @ model.sharp.matrix(values) @ free
        return frame.shape @ free @ np.linalg.solve(hessian, (slope_errors @ free).T)

    sharp = model.sharp
    best = region.project(_toward_start(mean, errors(sharp.safe))) if STEIN else mean
    best = _whole(model, region, np.where(step.pressed & (region.room(mean) == 0) & _spread(held, step), mean, best))
    known = sharp.values > 2 * sharp.doubt
    least = 1e-12 * sharp.safe.max()
    deviation = np.linalg.norm(errors(np.where(known, sharp.values - 0.5 * sharp.doubt, sharp.safe) + least), axis=1)
    if_flat = np.linalg.norm(errors(np.where(known, sharp.values, sharp.safe / 10) + least), axis=1)
    supported = (if_flat < 2 * deviation) & ~_spread(held, step)
    supported[inert] = False
    return Answer(mean, best, np.where(supported, np.hypot(QUANTILE * deviation, best - step.iterate), np.nan), inert)


def _credit(model: Model, point: Floats) -> float:
    """How much of the way from the start to believe. Fitting N slopes to pure noise finds a gain of √N deviations."""
    start = model.frame.local(np.zeros(len(point)))
    gain, doubt = model.gain(start, model.frame.local(point))
    if size(start) > 2 or not gain**2 < 2 * (len(point) + 2) * doubt**2:
        return 1.0
    return max(0.0, 1 - (len(point) + 2) * doubt**2 / gain**2) if gain > 0 else 0.0


def _spread(held, step):
    flags = np.zeros(len(step.z), bool)
    flags[step.pressed] = held
    return flags


def _toward_start(point: Floats, errors: Floats) -> Floats:
    """James and Stein's shrinkage: takes back the moves along the least certain axes, as far as chance explains them."""
    variances, axes = np.linalg.eigh(errors @ errors.T)
    variances, axes = np.maximum(variances[::-1], 1e-300), axes[:, ::-1]
    moves = point @ axes
    freedom = np.maximum(np.arange(len(point)) - 1.0, 0)
    shrink = np.minimum(STEIN * freedom / (np.cumsum(np.minimum(moves**2 / variances, 1e100)) + 1e-300), 1)
    count = int(np.argmax(shrink * freedom)) + 1
    return point - shrink[count - 1] * axes[:, :count] @ moves[:count]


def _whole(model: Model, region: Region, point: Floats) -> Floats:
    """Rounds the integers one by one, the stiffest first, and lets the other parameters make up for each."""
    space, frame = region.space, model.frame
    left = list(np.flatnonzero(space.integer))
    if not left:
        return point
    give = frame.shape @ model.smooth.matrix(1 / model.smooth.safe) @ frame.shape.T
    for i in sorted(left, key=lambda i: give[i, i] / region.narrowest(point)[i] ** 2):
        whole = region.from_search(space.from_user(space.to_user(region.to_search(point), whole=True)))
        response = give[i] / give[i, i] if give[i, i] > 0 else np.zeros(len(point))
        response[i] = 1
        point = region.project(point + response * (whole[i] - point[i]))
        give = give - np.outer(response, give[i])
    return point


def _inert(model: Model, step: Step) -> Ints:
    """Parameters that were probed widely and changed nothing, while some other clearly did."""
    frame = model.frame
    first, second = model.differences(step.z, frame.inverse.T * frame.spread[:, None])
    effect = np.abs([model.coefficients @ first, model.coefficients @ second])
    doubt = np.array([model.deviation(first), model.deviation(second)]) + 1e-6
    # Compared over equal moves, since the probes are widest where the loss is flattest.
    per_unit = np.array([1 / frame.spread, 1 / frame.spread**2])
    strongest = np.max(np.maximum(effect - 3 * doubt, 0) * per_unit)
    silent = (effect < 3 * doubt).all(axis=0) & (np.max(doubt * per_unit, axis=0) < 0.03 * strongest)
    return np.flatnonzero(silent & (frame.spread > WIDE))
