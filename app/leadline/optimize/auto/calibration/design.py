"""Where to run next. Among random candidates, it takes one by one the run that most lowers the expected misfit.

Two errors cost misfit: that of the outputs' level at the iterate, and that of their slopes. The model says how much
a run would lower each. So this one rule finds the probes' width and direction, and whether to share a seed.
"""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Flags, Floats, Random
from leadline.optimize.auto.calibration.coordinates import Coordinates, Frame
from leadline.optimize.auto.calibration.covariance import NOISE, WHITE, radii
from leadline.optimize.auto.calibration.model import Knowledge, Model
from leadline.optimize.auto.calibration.step import Step

SPARE = 24  # candidate directions beyond two for each run
NARROWER, WIDER = 0.3, 2.5  # candidates, relative to the recent probes
WIDEST = 0.5  # their root mean square, as a share of what the region allows
FARTHEST = 0.7  # any one entry, likewise
NEXT_GAIN = 0.1  # the share of a step's gain that the next is expected to bring
TIE = 1e-4  # gains this close are decided by lot, and not by rounding error


@dataclass(frozen=True, slots=True)
class Needs:
    """What the last fit knows, and what its errors cost."""

    frame: Frame
    knowledge: Knowledge
    level_cost: float  # the misfit for a unit of variance in the level
    axes: Floats  # of the misfit's curvature, as columns
    curvatures: Floats  # along them
    slope_cost: float  # the misfit for a unit of variance in a slope along an axis, times its curvature

    @classmethod
    def of(cls, frame: Frame, model: Model, step: Step, curvature: Floats) -> "Needs":
        limits, scale = model.limits, model.scale
        curvatures, axes = np.linalg.eigh(curvature + model.doubt)
        values, variances = model.value(step.offset[None])[0], model.variance(step.offset)
        # An error in a slope turns the step by its product with the residual that remains.
        remaining = values**2 + variances + NEXT_GAIN * (values - model.level) ** 2
        remaining[:limits] = (step.prices / 2) ** 2
        level_cost = scale[limits:].sum() * min(1.0, len(axes) / (len(scale) - limits))
        level_cost += step.prices @ (scale / np.sqrt(variances + 1e-300))[:limits]
        floor = 1e-14 * curvatures[-1] + 1e-200
        return cls(frame, model.knowledge, level_cost, axes, np.maximum(curvatures, floor), float(scale @ remaining))


@dataclass(frozen=True, slots=True)
class Order:
    """The runs that are wanted around a centre."""

    centre: Floats
    width: float  # of the recent probes
    count: int
    with_centre: bool  # whether the first is at the centre itself
    repeats: int  # of each
    seed: int  # that they may share


def signs(count: int, size: int, random: Random) -> Floats:
    """Directions that move every parameter equally, which suit a sparse model as well as a dense one."""
    return np.where(random.random_sample((count, size)) < 0.5, -1.0, 1.0)


def choose(
    coordinates: Coordinates, needs: Needs, order: Order, failed: Floats, random: Random
) -> tuple[Floats, Flags]:
    """The points, and which of them share the seed."""
    points = _candidates(coordinates, needs, order, random)
    offsets, knowledge = needs.frame.local(coordinates, points), needs.knowledge
    shares = random.random_sample(len(points)) < 0.5
    shares[:2] = False, True
    among, with_slopes = knowledge.forecast(
        offsets, np.where(shares, order.seed, -2 - np.arange(len(points))), order.repeats
    )
    with_level = among[:, 0] - (np.arange(len(points)) == 0) * knowledge.kernel.variances[NOISE].sum() / order.repeats
    costs = np.concatenate([[needs.level_cost], needs.slope_cost / needs.curvatures])
    links = np.column_stack([with_level, with_slopes @ needs.axes]) * np.sqrt(costs / (costs.max() or 1.0))
    shunned = np.vstack([needs.frame.local(coordinates, failed), knowledge.offsets[knowledge.wild]])
    appeal = np.where(looks_impossible(offsets, shunned, knowledge.offsets[~knowledge.wild]), 1e-30, 1.0)
    appeal *= 1 + TIE * random.random_sample(len(points))

    variances = among.diagonal().copy()
    floor = 0.5 * knowledge.kernel.variances[WHITE] / order.repeats + 1e-10 * np.abs(variances)
    factor, chosen = np.zeros((len(points), order.count)), np.zeros(order.count, np.int64)
    for turn in range(order.count):  # a Cholesky factorization, with the most useful run as each pivot
        gains = appeal * np.einsum("ij,ij->i", links, links) / np.maximum(variances, floor)
        gains[chosen[:turn]] = -1.0
        best = chosen[turn] = np.argmax(gains[:2] if order.with_centre and not turn else gains)
        deviation = np.sqrt(max(variances[best], floor[best]))
        factor[:, turn] = (among[:, best] - factor @ factor[best]) / deviation
        links -= np.outer(factor[:, turn], links[best] / deviation)
        variances -= factor[:, turn] ** 2
    return points[chosen], shares[chosen]


def looks_impossible(offsets: Floats, failed: Floats, worked: Floats) -> Flags:
    """Whether each point is nearer to a run that failed than to any that worked."""
    if not len(failed):
        return np.zeros(len(offsets), dtype=bool)
    to_failed, to_worked = ((np.sum(each**2, axis=1) - 2 * offsets @ each.T).min(axis=1) for each in (failed, worked))
    return np.asarray(to_failed < to_worked)


def _candidates(coordinates: Coordinates, needs: Needs, order: Order, random: Random) -> Floats:
    """The centre a few times, then mirrored pairs. Two thirds of them lean toward the slopes that cost most."""
    axes, shape = needs.axes, needs.frame.shape
    count = SPARE + 2 * order.count
    doubts = np.sum(axes * (needs.knowledge.slope_covariance @ axes), axis=0).clip(min=0)
    flatness = needs.curvatures[0] / needs.curvatures
    directions = signs(count, len(shape), random)
    for first, stretch in enumerate([np.sqrt(doubts * flatness), np.sqrt(doubts) * flatness], start=1):
        directions[first::3] = (random.standard_normal(directions[first::3].shape) @ axes * stretch) @ axes.T
    widest = coordinates.padded(coordinates.region.widest(order.centre), 1.0)
    widths = order.width * np.exp(random.uniform(np.log(NARROWER), np.log(WIDER), count))
    sizes = np.minimum(widths, WIDEST * widest.mean()) / (radii(directions) + 1e-200)
    offsets = np.clip(directions * sizes[:, None] * shape, -FARTHEST * widest, FARTHEST * widest)
    if (spacing := coordinates.spacing(order.centre)).any():
        # Narrow probes would seldom change an integer, so each candidate moves some by a whole step.
        notches = spacing * (random.random_sample(offsets.shape) < random.random_sample((count, 1)))
        offsets = np.copysign(np.maximum(np.abs(offsets), notches), offsets)
    centres = np.zeros((2 + order.count // 2, len(shape)))
    return coordinates.probes(order.centre, np.vstack([centres, offsets, -offsets]), random)
