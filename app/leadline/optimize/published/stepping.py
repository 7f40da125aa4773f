"""One iteration: x ← x − a_k ĝ, or x ← x − a_k Υ(H̄)⁻¹ĝ, projected onto the bounds."""

import math
from dataclasses import replace

import numpy as np

from leadline.optimize.arrays import Floats, length
from leadline.optimize.method import Breakdown, Loop
from leadline.optimize.published import calibration, delay
from leadline.optimize.published.calibration import Survey
from leadline.optimize.published.delay import Course
from leadline.optimize.published.design import Design, Stage
from leadline.optimize.published.estimators import Batch, Reading
from leadline.optimize.published.gains import Schedule
from leadline.optimize.published.newton import Newton, published_floor
from leadline.optimize.published.smoothing import Curvature
from leadline.optimize.published.state import Walk

MAX_REJECTED = 20


class Stepper:
    """The iterations of one stage."""

    def __init__(self, design: Design, stage: Stage) -> None:
        self._design, self._frame, self._space = design, design.frame, design.frame.space
        self._estimator = stage.estimator
        self._newton = design.newton if stage is design.search else None
        # Gains that the user gave run as published. Calibrated ones rest on one look at the start, so they get guards.
        self._guarded = stage.gains.a is None

    def advance(self, walk: Walk, gains: Schedule, survey: Survey | None, loop: Loop, values: Floats) -> Walk:
        batch = Batch(loop.memo["first"], loop.memo["steps"], self._design.repeats, gains)
        k, count = walk.k + batch.steps, batch.loops * self._estimator.size
        measured, level = self._without_level(walk, survey, loop, values[:count])
        reading = self._estimator.read(self._frame, batch, loop.points[:count], measured, loop.memo)
        if reading is None:
            return replace(walk, k=k, x=self._retreat(walk), gradient=None)
        curvature, course, gradient = walk.curvature, None, reading.gradient
        direction, floor = gradient, 0.0
        if self._newton:
            assert curvature is not None
            curvature, overflowed = self._absorb(self._newton, curvature, reading, batch)
            if overflowed:
                return _rejected(walk, k, curvature)
            if not curvature.count and not curvature.matrix.entries.any():
                return replace(walk, k=k, curvature=curvature)  # a Newton step needs a Hessian
            if "shift" in loop.memo:
                gradient = gradient + self._newton.solver.times(curvature.matrix, loop.memo["shift"])
            floor = self._floor(curvature, batch, survey)
            try:
                direction = self._newton.solver.solve(curvature.matrix, gradient, floor)
            except np.linalg.LinAlgError:
                return _rejected(walk, k, curvature)
        size = gains.step(walk.k + (batch.steps - 1) / 2)
        if "behind" in loop.memo:
            course = self._steer(walk, gains, loop, values, direction, gradient)
            size = delay.stable_step(course, size, batch.steps, loop.memo["behind"])
        x = self._move(walk.x, -size * batch.steps * direction, curvature, floor)
        if x is None:
            return _rejected(walk, k, curvature)
        carried = self._carried(gradient, x - walk.x, curvature) if course is None else None
        return Walk(x, k, walk.x if self._guarded else None, 0, level, carried, curvature, course)

    def _without_level(
        self, walk: Walk, survey: Survey | None, loop: Loop, values: Floats
    ) -> tuple[Floats, float | None]:
        """With one measurement the loss's level is noise, which only a whole cycle of equal steps cancels.

        Unless the method runs as published, the level of earlier loops is taken off, which adds no bias.
        """
        if not self._estimator.absolute or not (self._guarded or "behind" in loop.memo):
            return values, None
        finite = values[np.isfinite(values)]
        if not len(finite):
            return values, walk.level
        mean = float(finite.mean())
        level = walk.level if walk.level is not None else survey.level if survey and not walk.k else mean
        return values - level, level + (1 - 0.8 ** len(finite)) * (mean - level)

    def _retreat(self, walk: Walk) -> Floats:
        """Nothing around x could be simulated, so it may have walked into a region where the simulator fails."""
        return walk.x if walk.previous is None else walk.x / 2 + walk.previous / 2

    def _absorb(self, newton: Newton, curvature: Curvature, reading: Reading, batch: Batch) -> tuple[Curvature, bool]:
        try:
            for sample in reading.samples:
                curvature = newton.smoother.absorb(curvature, sample, (batch.first + 1) ** -batch.gains.gamma)
        except OverflowError:
            return curvature, True
        return curvature, False

    def _floor(self, curvature: Curvature, batch: Batch, survey: Survey | None) -> float:
        """√δ_k. When calibrated it is relative to the curvature, and no less than the error of H̄'s eigenvalues."""
        if not self._guarded or survey is None:
            return published_floor(batch.first)
        n, scheme = self._space.dimension, self._estimator.scheme
        error = curvature.scatter
        if scheme.complete:
            c = batch.gains.perturbation(batch.first * scheme.rows)
            error = 2 * survey.noise / c / c * math.sqrt(n / (scheme.rows * batch.repeats * max(curvature.count, 1)))
        return max(published_floor(batch.first) * calibration.stiffness(self._frame, survey) / n, error)

    def _steer(
        self, walk: Walk, gains: Schedule, loop: Loop, values: Floats, direction: Floats, gradient: Floats
    ) -> Course:
        # Gains that are stable one step at a time bound the stiffness, and that bound serves until it is measured.
        ceiling = 1 / max(gains.step(0), 1e-300)
        course = walk.course or Course(np.zeros_like(gradient), np.zeros_like(gradient), ceiling)
        if "gauge" in loop.memo:
            course = delay.gauged(course, self._frame, loop, values, ceiling)
        return delay.steered(course, direction, gradient, loop.memo["steps"], loop.memo["behind"])

    def _move(self, x: Floats, step: Floats, curvature: Curvature | None, floor: float) -> Floats | None:
        """None if the step overflows."""
        space, unit, limit = self._space, self._frame.unit, self._design.max_step
        distance = length(step)
        if not distance < math.inf:
            return None
        if self._guarded and self._newton and curvature:
            lower, upper = (space.lower - x) / unit, (space.upper - x) / unit
            step = self._newton.solver.confine(curvature.matrix, step, floor, lower, upper)
            distance = length(step)
        if limit is not None and distance > limit:
            step = step * (limit / distance)
        moved = space.project(x + step * unit)
        return moved if length(moved) < math.inf else None

    def _carried(self, gradient: Floats, moved: Floats, curvature: Curvature | None) -> Floats | None:
        if not (self._newton and curvature and self._estimator.complete):
            return None
        unit = self._frame.unit
        return (gradient + self._newton.solver.times(curvature.matrix, moved / unit)) / unit


def _rejected(walk: Walk, k: int, curvature: Curvature | None) -> Walk:
    if walk.rejected + 1 >= MAX_REJECTED:
        raise Breakdown(
            f"The last {MAX_REJECTED} steps could not be computed: the numbers overflowed, or the iterate is so large "
            "that the perturbation vanishes beside it. Use a smaller `a`, set `max_step` or bounds, or rescale the "
            "simulator's values."
        )
    return replace(walk, k=k, rejected=walk.rejected + 1, curvature=curvature)
