"""A method as the service and the benchmarks drive it: in the user's units and sign, within the budget."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from leadline.optimize import auto, codec, pacing, samples
from leadline.optimize.arrays import Flags, Floats, draw_seeds, random_stream
from leadline.optimize.assessment import stopping, validation
from leadline.optimize.assessment.effects import Effects
from leadline.optimize.assessment.report import Contour, Profiles, Progress, Report, Simulated, recommend
from leadline.optimize.assessment.stopping import Plateau, Stretch, Target
from leadline.optimize.assessment.trend import Trend
from leadline.optimize.assessment.validation import Validation, Verdict
from leadline.optimize.assessment.warnings import warnings_for
from leadline.optimize.method import Breakdown, Estimate, Loop, Measurements, SpecError, Turn
from leadline.optimize.methods import find_recipe
from leadline.optimize.setup import Setup

VALIDATION_NUMBERS = 2**21  # in the points of one loop, unless a fleet needs more
UNVALIDATED = Verdict()


@dataclass(frozen=True, slots=True)
class Table(Measurements):
    """All of a session's measurements that count, as the simulator gave them and in the user's units."""

    validation: Flags | None = None  # the rows that came from validation loops


@dataclass(slots=True)
class State:
    """A function of the applied loops and their values alone, so it can be rebuilt from the measurements."""

    method: Any
    trend: Trend
    effects: Effects
    applied: int = 0  # inner loops
    spent: int = 0  # evaluations in them
    target: Target | None = None
    plateau: Plateau | None = None
    stopped_by: Literal["target", "plateau"] | None = None
    validation: Validation | None = None  # of the present recommendation


class Optimizer:
    """Raises `SpecError` when built from a setup that cannot run, and `Breakdown` when a run cannot go on."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.space = setup.space
        recipe = find_recipe(setup.method.name)
        self.measures = recipe.measures
        self.revision = auto.REVISION if setup.method.name == "auto" else 1
        self._gradients = recipe.measures == "gradient"
        _check(setup, self._gradients)
        self._method = recipe.build(setup)
        self._has_gains = "gains" in recipe.options
        self._sign = -1.0 if setup.maximize else 1.0
        # Gradients say nothing of the value, so no runs are spent on it.
        self._reserve = 0 if self._gradients else setup.validation
        self._makes_checks = not self._gradients and (setup.target is not None or setup.plateau is not None)

    def start(self) -> State:
        start = self.space.start
        return State(
            self._method.start(),
            Trend(anchor=start.copy()),
            Effects(),
            target=None if self.setup.target is None else Target(),
            plateau=None if self.setup.plateau is None else Plateau(Stretch(0, start / self.space.scale)),
        )

    @np.errstate(all="ignore")
    def resume(
        self, table: Table, x: Floats | None, previous: "tuple[Optimizer, State] | None", applied: int, spent: int
    ) -> State:
        """A state from which to go on after a change, with no loop open. `x` is the answer so far."""
        space = self.space
        point = space.start.copy() if x is None else space.project(space.from_user(x))
        losses = self._sign * table.values
        if self._gradients:
            losses = space.gradient_from_user(table.points, losses)
        measurements = Measurements(space.from_user(table.points), losses, table.seeds)
        method = self._method.resume(measurements, point, previous and (previous[0]._method, previous[1].method))
        return replace(self.start(), method=method, applied=applied, spent=spent)

    @np.errstate(all="ignore")
    def plan(self, state: State, open_sizes: Sequence[int], budget: int, parallelism: int | None) -> list[Loop]:
        """The loops to open beside those still open. Call it at the start and after every update.

        The run is over when no loop is open and this plans none.
        """
        loops = [] if state.stopped_by else self._plan_search(state, open_sizes, budget, parallelism)
        if loops or open_sizes:  # the recommendation will still move
            return loops
        return self._plan_validation(state, budget, parallelism)

    @np.errstate(all="ignore")
    def update(self, state: State, loop: Loop, values: Floats) -> tuple[State, Progress]:
        """Applies the oldest open loop. The old state is dead afterwards."""
        state = replace(state, applied=state.applied + 1, spent=state.spent + len(values))
        apply = self._apply_validation if loop.phase == validation.PHASE else self._apply_search
        return state, apply(state, loop, self._sign * values)

    @np.errstate(all="ignore")
    def report(self, state: State, *, ended: bool = False) -> Report:
        estimate = self._method.estimate(state.method)
        verdict = validation.judge(state.validation) if state.validation else UNVALIDATED
        inert = state.effects.inert if estimate.inert is None else estimate.inert
        return Report(
            self.space.to_user(estimate.iterate),
            recommend(self.space, estimate, verdict, self._sign),
            warnings_for(self.space, state.trend, inert, verdict, has_gains=self._has_gains),
            estimate.options,
        )

    def ending(self, state: State) -> str:
        """Why a run that is over ended."""
        if state.stopped_by == "target":
            return f"The target of {self.setup.target:.10g} is reached."
        if state.stopped_by == "plateau":
            return f"The run reached a plateau: no measurable progress in {self.setup.plateau:,} evaluations."
        return "The budget is spent."

    @np.errstate(all="ignore")
    def hessian(self, state: State) -> Floats | None:
        hessian = self._method.hessian(state.method)
        if hessian is None:
            return None
        estimate = self._method.estimate(state.method)
        hessian = self._sign * self.space.hessian_to_user(hessian, estimate.iterate, estimate.gradient)
        return hessian if np.isfinite(hessian).all() else None

    def profiles(self, state: State, first: int = 0, count: int | None = None) -> Profiles:
        return Profiles(reason="The method has no model of the objective.")

    def contour(self, state: State, i: int, j: int) -> Contour:
        raise SpecError("The method has no model of the objective.")

    def fit(self, state: State) -> Simulated:
        raise SpecError("No output of this session has a target.")

    def save(self, state: State) -> bytes:
        return codec.encode(state)

    def load(self, data: bytes) -> State:
        state: State = codec.decode(data, State)
        return replace(state, method=codec.restore(state.method, self._method.state_type))

    def _plan_search(self, state: State, open_sizes: Sequence[int], budget: int, parallelism: int | None) -> list[Loop]:
        loops: list[Loop] = []
        count, planned = len(open_sizes), state.spent + sum(open_sizes)
        own = sum(open_sizes) - (stopping.open_checks(state.spent, open_sizes) if self._makes_checks else 0)
        while (remaining := budget - self._reserve - planned) > 0:
            index = state.applied + count
            turn = Turn(index, count, own, planned, remaining, parallelism, random_stream(self.setup.seed, index))
            loop = self._method.plan(state.method, turn)
            if loop is None:
                break
            points = _finite(self.space.to_user(loop.points, whole=True, bounded=self.space.inside))
            loop = Loop(points, loop.seeds, loop.phase, loop.memo)
            loops.append(self._with_checks(state, loop, turn) if self._makes_checks else loop)
            count, own, planned = count + 1, own + len(points), planned + len(loops[-1].seeds)
        return loops

    def _with_checks(self, state: State, loop: Loop, turn: Turn) -> Loop:
        size = len(loop.seeds)
        count = min(stopping.checks_due(turn.spent, size), min(turn.remaining, self.setup.max_loop_length) - size)
        if count <= 0:
            return loop
        return stopping.add_checks(loop, self._best(state), draw_seeds(turn.random, count), state.spent)

    def _plan_validation(self, state: State, budget: int, parallelism: int | None) -> list[Loop]:
        done = state.validation.spent if state.validation else 0
        due = validation.runs_due(self._reserve, done, budget - state.spent, use_leftover=not state.stopped_by)
        if not due:
            return []
        widest = max(VALIDATION_NUMBERS // self.space.size, pacing.window(parallelism), 6)
        count = min(due, widest, self.setup.max_loop_length, max(self.setup.max_open_values // self.space.size, 1))
        start = self.space.to_user(self.space.start, whole=True)
        return [validation.plan(self._best(state), start, count, random_stream(self.setup.seed, state.applied))]

    def _best(self, state: State) -> Floats:
        return _finite(self.space.to_user(self._method.estimate(state.method).best, whole=True))

    def _apply_validation(self, state: State, loop: Loop, losses: Floats) -> Progress:
        state.validation = validation.add(state.validation, loop, losses)
        iterate = self._method.estimate(state.method).iterate
        return self._progress(iterate, validation.judge(state.validation).loss, step=0.0, perturbation=0.0)

    def _apply_search(self, state: State, loop: Loop, losses: Floats) -> Progress:
        state.validation = None
        loop, losses, checks = stopping.split_checks(loop, losses)
        if self._gradients:
            losses = self.space.gradient_from_user(loop.points, losses)
        loop = Loop(self.space.from_user(loop.points), loop.seeds, loop.phase, loop.memo)
        before = self._method.estimate(state.method).iterate.copy()
        state.method = self._method.update(state.method, loop, losses)
        estimate = self._method.estimate(state.method)
        step = _root_mean_square((estimate.iterate - before) / self.space.scale)
        level = self._observe(state, estimate, loop, losses, step)
        if self._gradients and level is not None:
            checks = [level]
        if not state.stopped_by:
            self._apply_rules(state, estimate, loop, checks, step)
        return self._progress(estimate.iterate, None if self._gradients else level, step, estimate.perturbation)

    def _observe(self, state: State, estimate: Estimate, loop: Loop, losses: Floats, step: float) -> float | None:
        """Keeps the records behind the warnings. Returns the loop's level, or None if all of it failed."""
        if self._gradients:
            usable = losses[np.isfinite(losses).all(axis=1)]
            measured = np.array([_root_mean_square(usable.mean(axis=0) * self.space.scale)] if len(usable) else [])
            state.effects.add_gradients(usable, state.spent)
        else:
            measured = losses[np.isfinite(losses)]
            if estimate.inert is None:
                state.effects.add_losses(self.space, loop.points, losses, state.spent)
        if not len(measured):
            return None
        level = float(measured.sum() / len(measured) if estimate.value is None else estimate.value)
        if not math.isfinite(level):
            level = samples.mean(measured)
        state.trend.add(level, measured, step)
        if state.spent >= state.trend.next_review:
            state.trend.review(self.setup, estimate, state.spent, gradients=self._gradients)
        return level

    def _apply_rules(self, state: State, estimate: Estimate, loop: Loop, checks: list[float], step: float) -> None:
        target, length = self.setup.target, self.setup.plateau
        if state.target and target is not None and state.target.is_reached(checks, self._sign * target):
            state.stopped_by = "target"
        elif state.plateau and length is not None and loop.phase != "calibration":
            state.plateau.stretch.add(checks, step)
            checked_at = state.spent if self._gradients else loop.memo.get("checked_at", 0)
            if state.plateau.is_reached(length, checked_at, state.spent, estimate.iterate / self.space.scale):
                state.stopped_by = "plateau"

    def _progress(self, iterate: Floats, loss: float | None, step: float, perturbation: float) -> Progress:
        value = None if loss is None else self._sign * loss + 0.0
        return Progress(_finite(self.space.to_user(iterate)), value, step, _capped(perturbation))


def _check(setup: Setup, gradients: bool) -> None:
    if setup.validation >= setup.budget > 0:
        raise SpecError(
            f"validation: {setup.validation} leaves none of the budget of {setup.budget} for the search. "
            "Lower it, or raise the budget."
        )
    if gradients and setup.target is not None:
        raise SpecError(
            f"stop.target: {setup.method.name} measures gradients and never sees a value. "
            "Use stop.plateau, or a method that measures values."
        )


def _finite(points: Floats) -> Floats:
    if not np.isfinite(points).all():
        raise Breakdown("The run diverged until its points overflowed. Give the parameters bounds, or lower the gains.")
    return points


def _root_mean_square(vector: Floats) -> float:
    return _capped(math.sqrt(vector @ vector / len(vector)))


def _capped(size: float) -> float:
    return float(size) if math.isfinite(size) else sys.float_info.max
