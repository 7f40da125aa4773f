"""Stochastic approximation: the order in which calibration, warm-up, search and blocking take their turns."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Self

import numpy as np

from leadline.optimize import pacing
from leadline.optimize.arrays import Floats, draw_seeds
from leadline.optimize.method import Estimate, Loop, Measurements, Turn
from leadline.optimize.published import calibration, carrying, delay, duels
from leadline.optimize.published.calibration import Survey
from leadline.optimize.published.design import CHECK, Design, Parts, Stage
from leadline.optimize.published.estimators import Batch
from leadline.optimize.published.gains import Schedule, schedule
from leadline.optimize.published.state import State, Walk
from leadline.optimize.published.stepping import Stepper
from leadline.optimize.setup import Setup


class Approximation:
    """Any published method, given its parts."""

    state_type = State

    def __init__(self, setup: Setup, parts: Parts, extents: Floats | None = None) -> None:
        self._setup, self._parts, self._extents = setup, parts, extents
        self._sibling: Approximation | None = None
        self._design = design = Design(setup, parts, extents)
        self._frame, self._space = design.frame, setup.space
        self._steppers = {stage.phase: Stepper(design, stage) for stage in (design.warm_up, design.search) if stage}
        self._options = lru_cache(maxsize=1)(design.options)

    def start(self) -> State:
        design, walk = self._design, Walk(self._space.start.copy())
        warm_up_left = design.warm_up_budget if design.warm_up else 0
        if design.calibrates:
            return State(walk, None, None, warm_up_left)
        walk = replace(walk, curvature=design.newton.start(None) if design.newton else None)
        warm_up_gains = schedule(design.warm_up.gains) if design.warm_up else None
        return State(walk, schedule(design.search.gains), warm_up_gains, warm_up_left)

    def resume(self, table: Measurements, point: Floats, previous: tuple[Self, State] | None) -> State:
        """It goes on from its own iterate, and makes no use of the table."""
        if previous is None:
            return replace(state := self.start(), walk=replace(state.walk, x=point))
        old, state = previous[0]._for(previous[1])._design, previous[1]
        if state.gains is not None and not np.array_equal(old.frame.extent, self._frame.extent):
            state = replace(state, extents=carrying.extents(old, self._space))
        else:
            state = replace(state, extents=None)
        return carrying.carried(state, old, self._for(state)._design)

    def plan(self, state: State, turn: Turn) -> Loop | None:
        loop = self._for(state)._plan(state, turn)
        return duels.as_duels(loop) if loop and self._design.duels else loop

    def update(self, state: State, loop: Loop, values: Floats) -> State:
        if self._design.duels:
            loop, values = duels.as_values(loop, values)
        if (points := self._space.unwrap(loop.points, state.walk.x)) is not loop.points:
            loop = replace(loop, points=points)
        return self._for(state)._update(state, loop, values)

    def estimate(self, state: State) -> Estimate:
        return self._for(state)._estimate(state)

    def hessian(self, state: State) -> Floats | None:
        newton, curvature = self._for(state)._design.newton, state.walk.curvature
        return newton.hessian(curvature) if newton and curvature else None

    def predict(self, state: State, points: Floats) -> None:
        return None

    def _for(self, state: State) -> "Approximation":
        """This method, with its gains in the units that they had before the bounds changed."""
        if state.extents is None:
            return self
        if self._sibling is None or self._sibling._extents is not state.extents:
            self._sibling = Approximation(self._setup, self._parts, state.extents)
        return self._sibling

    def _plan(self, state: State, turn: Turn) -> Loop | None:
        design = self._design
        if turn.open_loops and (state.gains is None or design.blocking or pacing.must_wait(turn)):
            return None
        if state.gains is None:
            most = min(turn.remaining - design.search.size - design.check_size - state.warm_up_left, design.longest)
            if turn.remaining < design.direction_cost:
                return None
            return calibration.plan(self._frame, state.walk.x, state.survey_size, turn, most, design.direction_cost)
        stage, gains = self._stage(state)
        room = turn.remaining
        if state.warm_up_left:
            room = min(room, state.warm_up_left - turn.open_evaluations)
        limit = min(design.longest, design.most_open - turn.open_evaluations)
        if state.candidate is not None:
            return self._plan_check(state.walk.x, state.candidate, stage, turn, min(room, limit))
        return self._plan_steps(state.walk, stage, gains, turn, min(room - design.check_size, limit))

    def _update(self, state: State, loop: Loop, values: Floats) -> State:
        if loop.phase == "calibration":
            return self._calibrated(state, calibration.read(self._frame, loop, values))
        stage, gains = self._stage(state)
        candidate = None
        if state.candidate is not None:
            walk = self._judged(state.walk, state.candidate, values)
        else:
            walk = self._steppers[stage.phase].advance(state.walk, gains, state.survey, loop, values)
            if self._design.blocking and (walk.x != state.walk.x).any():
                walk, candidate = replace(walk, x=state.walk.x, gradient=None), walk.x
        left = state.warm_up_left - len(values) if state.warm_up_left else 0
        if candidate is not None:
            return replace(state, walk=walk, warm_up_left=left, candidate=candidate)
        if state.warm_up_left and left < stage.size + self._design.check_size:
            walk, left = Walk(walk.x, curvature=walk.curvature), 0
        mean, averaged = self._averaged(state, walk.x, loop)
        return State(
            walk,
            state.gains,
            state.warm_up_gains,
            left,
            state.survey,
            mean=mean,
            averaged=averaged,
            extents=state.extents,
        )

    def _estimate(self, state: State) -> Estimate:
        walk = state.walk
        perturbation = state.survey_size
        if state.gains:
            stage, gains = self._stage(state)
            perturbation = gains.perturbation(walk.k * self._stride(stage)) * self._frame.share_of_scale
        return Estimate(
            iterate=walk.x,
            best=walk.x if state.mean is None else state.mean,
            perturbation=perturbation,
            gradient=walk.gradient,
            value=walk.value,
            options=self._options(state.gains, state.warm_up_gains),
        )

    def _stage(self, state: State) -> tuple[Stage, Schedule]:
        if state.warm_up_left and self._design.warm_up and state.warm_up_gains:
            return self._design.warm_up, state.warm_up_gains
        assert state.gains is not None
        return self._design.search, state.gains

    def _stride(self, stage: Stage) -> int:
        """How far an iteration advances the perturbation's counter."""
        scheme = stage.estimator.scheme
        return scheme.rows * self._design.repeats if scheme.own_sizes else 1

    def _plan_steps(self, walk: Walk, stage: Stage, gains: Schedule, turn: Turn, room: int) -> Loop | None:
        design, parallel = self._design, (turn.parallelism or 1) > 1
        wanted = pacing.width(turn.parallelism, stage.size)
        if design.blocking:  # nothing is planned ahead of its verdict, so one loop must serve every worker
            wanted = math.ceil((turn.parallelism or 1) / stage.size)
        steps = min(wanted, room // stage.size)
        if steps < 1:
            return None
        every = delay.period(wanted * stage.size)
        behind = delay.open_iterations(turn, stage.size, every) if turn.open_loops else 0
        batch = Batch(walk.k + behind, steps, design.repeats, gains)
        points, seeds, memo = stage.estimator.probe(self._frame, walk.x, batch, turn.random)
        memo["first"], memo["steps"] = batch.first, steps
        if self._in_tail(turn, steps * stage.size):
            memo["tail"] = steps
        if parallel:
            memo["behind"] = behind
        loop = Loop(points, seeds, stage.phase, memo)
        number = turn.index // 2 if design.blocking else turn.index  # every other loop is a check
        if parallel and not design.duels and number % every == 0 and room - len(seeds) >= delay.GAUGE:
            size = gains.perturbation(batch.first * self._stride(stage)) * stage.estimator.reach
            return delay.with_gauge(loop, self._frame, walk.x, walk.course, size, turn.random)
        return loop

    def _plan_check(self, x: Floats, candidate: Floats, stage: Stage, turn: Turn, room: int) -> Loop | None:
        """The iterate and the candidate in pairs that share a seed: one pair, or one for two workers."""
        cost = self._design.check_size
        pairs = min(max(1, (turn.parallelism or 1) // cost), room // cost)
        if pairs < 1:
            return None
        points = self._space.realize(np.tile([x, candidate], (pairs, 1)), turn.random)
        memo = {"tail": 1} if self._in_tail(turn, pairs * cost) else {}
        return Loop(points, draw_seeds(turn.random, pairs).repeat(CHECK), stage.phase, memo)

    def _judged(self, walk: Walk, candidate: Floats, values: Floats) -> Walk:
        """A candidate that cannot be simulated is rejected. One whose rival cannot is accepted."""
        rises = values[1::2] - values[0::2]
        rises = rises[np.isfinite(rises)]
        accepted = rises.mean() <= self._design.tolerance if len(rises) else np.isfinite(values[1::2]).any()
        return replace(walk, x=candidate if accepted else walk.x, value=None)

    def _in_tail(self, turn: Turn, size: int) -> bool:
        return turn.remaining - size < self._design.averaging * (turn.spent + turn.remaining)

    def _averaged(self, state: State, x: Floats, loop: Loop) -> tuple[Floats | None, int]:
        """A loop from before the tail, as after the budget is raised, starts the mean afresh."""
        weight = loop.memo.get("tail", 0)
        if not weight or state.mean is None:
            return x if weight else None, weight
        return state.mean + weight / (state.averaged + weight) * (x - state.mean), state.averaged + weight

    def _calibrated(self, state: State, survey: Survey | None) -> State:
        design, surveys = self._design, state.surveys + 1
        size = calibration.next_size(survey, state.survey_size, surveys)
        if size or not survey:
            return replace(state, surveys=surveys, survey_size=size or state.survey_size)
        frame, search, warm_up, newton = self._frame, design.search, design.warm_up, design.newton
        walk = replace(state.walk, level=survey.level)
        if newton:
            gains = calibration.second_order(frame, survey, search.gains, search.estimator, diagonal=newton.diagonal)
            trace = calibration.stiffness(frame, survey) if search.gains.a is None else None
            walk = replace(walk, curvature=newton.start(trace))
        else:
            gains = calibration.first_order(frame, survey, search.gains, search.estimator)
        warm_up_gains = calibration.first_order(frame, survey, warm_up.gains, warm_up.estimator) if warm_up else None
        return State(walk, gains, warm_up_gains, state.warm_up_left, survey)
