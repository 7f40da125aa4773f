"""Keeps steps stable when loops widen and overlap.

Every iteration in flight was planned without the others' steps, so together they may go no further than the curvature
along their way allows. Now and then a loop carries three more evaluations that measure that curvature. If steps
begin to oscillate, their heading turns into the stiff direction, where the next measurement finds it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from leadline.optimize.arrays import Floats, Random, draw_seeds, length
from leadline.optimize.method import Loop, Turn
from leadline.optimize.published.frame import Frame

GAUGE = 3  # evaluations: a centre and a mirrored pair
SPACING = 24  # at least this many others for each gauge
EASING = 0.25  # the first guess at the stiffness falls to this share with each measurement
FORGETTING = 0.95  # and a measured one to this, since a stiff direction is still there when the heading leaves it
MEMORY = 10  # measurements in the mean stiffness


@dataclass(frozen=True, slots=True)
class Course:
    heading: Floats  # the recent mean of the steps' directions: of Υ⁻¹ĝ, or of ĝ itself
    pull: Floats  # the same mean of ĝ
    stiffness: float  # the curvature along the heading, relative to Υ's
    peak: float = 0.0  # the highest that was measured of late, beyond what noise explains
    mean: float = 0.0  # of the last measurements, in which the noise cancels
    gauges: int = 0  # measurements so far


def period(size: int) -> int:
    """One in this many inner loops carries a gauge, if they have this size."""
    return -(-SPACING // size)


def open_iterations(turn: Turn, size: int, every: int) -> int:
    """Those in flight, if each has this size and one in `every` inner loops carries a gauge."""
    gauges = (turn.index - 1) // every - (turn.index - turn.open_loops - 1) // every
    return max(turn.open_loops, (turn.open_evaluations - GAUGE * gauges) // size)


def with_gauge(loop: Loop, frame: Frame, x: Floats, course: Course | None, size: float, random: Random) -> Loop:
    centre, widths = frame.fit(x, size, 1.0)
    # Steps go against the heading, but not into a bound.
    heading = np.where(course.heading * (centre - x) > 0, 0.0, course.heading) if course else 0 * x
    heading = heading / np.abs(heading).max() if heading.any() else np.ones(len(x))
    # Rounding every integer up to a whole step would lose the heading.
    ahead = np.where(frame.space.integer & (np.abs(heading) < 0.3), 0.0, heading * widths)
    _, points = frame.space.around(centre, np.array([0 * ahead, ahead, -ahead]), random)
    along = length((points[1] - points[2]) / (2 * frame.unit))
    # pᵀΥp/pᵀp, since Υp = g.
    metric = course.heading @ course.pull / (course.heading @ course.heading) if course else 0.0
    seeds = np.concatenate([loop.seeds, draw_seeds(random, 1).repeat(GAUGE)])
    return Loop(
        np.vstack([loop.points, points]), seeds, loop.phase, {**loop.memo, "gauge": float(metric * along * along)}
    )


def gauged(course: Course, loop: Loop, values: Floats, ceiling: float, noise: float) -> Course:
    centre, plus, minus = values[-GAUGE:]
    if values.ndim == 1:
        bend = (plus - centre) + (minus - centre)
    else:
        bend = (plus - minus) @ (loop.points[-2] - loop.points[-1]) / 4
    measured = float(bend / loop.memo["gauge"])
    if not (math.isfinite(measured) and loop.memo["gauge"] > 0):
        return course
    doubt = 2 * math.sqrt(6) * noise / loop.memo["gauge"]  # two standard errors of a second difference
    peak = min(max(abs(measured) - doubt, FORGETTING * course.peak), ceiling)
    mean = course.mean + (min(max(measured, -ceiling), ceiling) - course.mean) / min(course.gauges + 1, MEMORY)
    stiffness = max(peak, abs(mean), EASING * course.stiffness)
    return replace(course, stiffness=stiffness, peak=peak, mean=mean, gauges=course.gauges + 1)


def steered(course: Course, direction: Floats, gradient: Floats, steps: int, behind: int) -> Course:
    """The means span about half of the iterations in flight."""
    share = min(1.0, 2 * steps / (steps + behind))
    heading = course.heading + share * (direction - course.heading)
    pull = heading if direction is gradient else course.pull + share * (gradient - course.pull)
    return replace(course, heading=heading, pull=pull) if length(heading) < np.inf else course


def stable_step(course: Course, step: float, steps: int, behind: int) -> float:
    """The step size of each of a loop's `steps`, planned with `behind` others open. Those count twice: they lag."""
    return step / (1 + step * course.stiffness * (steps - 1 + 2 * behind))
