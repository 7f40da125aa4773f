"""One iteration: x ← x − a_k ĝ, or x ← x − a_k Υ(H̄)⁻¹ĝ, projected onto the bounds and constraints."""

import math
from dataclasses import replace

import numpy as np

from leadline.optimize.arrays import Floats, length
from leadline.optimize.method import Breakdown, Loop
from leadline.optimize.published import calibration, delay, offsets
from leadline.optimize.published.calibration import Survey
from leadline.optimize.published.delay import Course
from leadline.optimize.published.design import Design, Stage
from leadline.optimize.published.estimators import Batch, Reading
from leadline.optimize.published.gains import Schedule
from leadline.optimize.published.newton import Descent
from leadline.optimize.published.state import Walk

MAX_REJECTED = 20


class Stepper:
    """The iterations of one stage."""

    def __init__(self, design: Design, stage: Stage) -> None:
        self._design, self._frame = design, design.frame
        self._estimator = stage.estimator
        self._newton = design.newton if stage is design.search else None
        # Gains that the user gave run as published. Calibrated ones rest on one look at the start, so they get guards.
        self._guarded = stage.gains.a is None
        self._keeps_slope = self._guarded and self._frame.bounded and not stage.estimator.complete

    def advance(self, walk: Walk, gains: Schedule, survey: Survey | None, loop: Loop, values: Floats) -> Walk:
        memo = loop.memo
        batch = Batch(memo["first"], memo["steps"], self._design.repeats, gains)
        k = walk.k + batch.steps
        reading, level = self._read(walk, batch, loop, values)
        if reading is None:
            return replace(walk, k=k, x=self._retreat(walk), gradient=None, value=None)
        descent = Descent(reading.gradient, reading.gradient)
        if self._newton and walk.curvature:
            curvature, overflowed = self._newton.absorb(walk.curvature, reading.samples, batch)
            walk = replace(walk, curvature=curvature)
            if overflowed:
                return _rejected(walk, k)
            if not curvature.count and not curvature.matrix.entries.any():
                return replace(walk, k=k, value=None)  # a Newton step needs a Hessian
            guide = survey if self._guarded else None
            descent = self._newton.descend(curvature, reading.gradient, memo.get("shift"), batch, guide)
        size, course = gains.step(walk.k + (batch.steps - 1) / 2), None
        if "behind" in memo:
            course = self._gauged(walk.course or self._first_course(gains, survey), gains, survey, loop, values)
            course = delay.steered(course, descent.direction, descent.gradient, batch.steps, memo["behind"])
            size = delay.stable_step(course, size, batch.steps, memo["behind"])
        x = self._move(walk, descent, size * batch.steps, self._longest_step(batch.steps, memo.get("behind", 0)))
        if x is None:
            return _rejected(walk, k)
        slope = offsets.mean_slope(walk.slope, reading.gradient, batch.loops) if self._keeps_slope else None
        gradient = None
        if self._newton and walk.curvature and course is None:
            gradient = self._newton.carry(walk.curvature, descent.gradient, x - walk.x)
        return Walk(
            x,
            k,
            previous=walk.x if self._guarded else None,
            level=level,
            slope=slope,
            gradient=gradient,
            value=reading.value,
            curvature=walk.curvature,
            course=course,
        )

    def _read(self, walk: Walk, batch: Batch, loop: Loop, values: Floats) -> tuple[Reading | None, float | None]:
        """The loop's estimates, and the loss's level for the next one."""
        count, level, held = batch.loops * self._estimator.size, None, None
        points, values = loop.points[:count], values[:count]
        if walk.slope is not None:
            held = offsets.slope_into_bounds(self._frame, walk.x, walk.slope, batch.gains.perturbation(batch.first))
        if held is not None:
            values = values - (points - walk.x) / self._frame.unit @ held
        if self._estimator.absolute and (self._guarded or "behind" in loop.memo):
            values, level = offsets.without_level(values, walk.level)
        reading = self._estimator.read(self._frame, batch, points, values, loop.memo)
        if reading and held is not None:
            reading.gradient += held
        return reading, level

    def _retreat(self, walk: Walk) -> Floats:
        """Nothing around x could be simulated, so it may have walked into a region where the simulator fails."""
        return walk.x if walk.previous is None else walk.x / 2 + walk.previous / 2

    def _first_course(self, gains: Schedule, survey: Survey | None) -> Course:
        """Until the stiffness is measured, the best bound on it serves."""
        stiffness, nowhere = _ceiling(gains), np.zeros(self._frame.space.dimension)
        if survey and not self._newton:
            stiffness = min(stiffness, calibration.stiffness(self._frame, survey))
        elif self._design.duels:  # nothing will measure it, and noise keeps the gains of duels far below instability
            stiffness = 0.0
        return Course(nowhere, nowhere, stiffness)

    def _gauged(self, course: Course, gains: Schedule, survey: Survey | None, loop: Loop, values: Floats) -> Course:
        if "gauge" not in loop.memo:
            return course
        # Blocking lets gains be unstable. Some ceiling must remain, or one wild value would halt the run.
        ceiling = _ceiling(gains) * (10 if self._design.blocking else 1)
        return delay.gauged(
            course, loop, values, ceiling, survey.noise if survey and self._design.takes_values else 0.0
        )

    def _longest_step(self, steps: int, behind: int) -> float | None:
        """Loops in flight share the limit. Where the loss is straight nothing else slows them, and they cross the box.

        Steps along single directions are mostly noise, which adds up more slowly.
        """
        limit = self._design.max_step
        if limit is None or not (self._guarded and self._frame.boxed):
            return limit
        return limit * steps / (steps + behind * (2 if self._estimator.complete else 1))

    def _move(self, walk: Walk, descent: Descent, size: float, limit: float | None) -> Floats | None:
        """None if the step overflows."""
        step = -size * descent.direction
        if not length(step) < math.inf:
            return None
        if self._newton and walk.curvature and self._frame.space.constrained:
            step = self._newton.constrain(walk.curvature, walk.x, descent, size)
        elif self._guarded and self._newton and walk.curvature:
            step = self._newton.confine(walk.curvature, walk.x, descent, size)
        elif self._guarded and self._frame.bounded:  # what a bound takes away must not use up the limit
            space, unit = self._frame.space, self._frame.unit
            step = (space.project(walk.x + step * unit, unit) - walk.x) / unit
        distance = length(step)
        if limit is not None and distance > limit:
            step *= limit / distance
        moved = self._frame.space.project(walk.x + step * self._frame.unit, self._frame.unit)
        return moved if length(moved) < math.inf else None


def _ceiling(gains: Schedule) -> float:
    """Gains that are stable one step at a time bound the stiffness."""
    return 1 / max(gains.step(0), 1e-300)


def _rejected(walk: Walk, k: int) -> Walk:
    if walk.rejected + 1 >= MAX_REJECTED:
        raise Breakdown(
            f"The last {MAX_REJECTED} steps could not be computed: the numbers overflowed, or the iterate is so large "
            "that the perturbation vanishes beside it. Use a smaller `a`, set `max_step` or bounds, or rescale the "
            "simulator's values."
        )
    return replace(walk, k=k, rejected=walk.rejected + 1, value=None)
