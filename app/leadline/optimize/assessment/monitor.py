"""Keeps the records behind the warnings and the stopping rules as a search goes on."""

import math
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from leadline.optimize import samples
from leadline.optimize.arrays import Floats
from leadline.optimize.assessment.effects import Effects
from leadline.optimize.assessment.outlook import BARELY
from leadline.optimize.assessment.state import State, checksum
from leadline.optimize.assessment.stopping import Plateau, Stretch, Target
from leadline.optimize.assessment.trend import Kind, Origin, Trend, distance
from leadline.optimize.method import Estimate, Loop, Measurements
from leadline.optimize.setup import Setup


class Monitor:
    def __init__(self, setup: Setup, kind: Kind) -> None:
        self._setup, self._space, self._kind = setup, setup.space, kind
        self._start = setup.space.to_user(setup.space.start, whole=True)

    def start(self, method: Any, point: Floats, applied: int = 0, spent: int = 0) -> State:
        setup = self._setup
        plateau = None if setup.plateau is None else Plateau(Stretch(spent, point / self._space.scale))
        target = None if setup.target is None else Target()
        return State(method, Trend(anchor=point.copy()), Effects(), applied, spent, target, plateau)

    def carry_over(self, old: State, new: State, *, same_coordinates: bool, same_region: bool) -> None:
        """Keeps the records from before a change, as far as they still hold."""
        new_answer = new.trend.anchor
        if not same_coordinates:
            new.trend.head_start = True
        elif same_region:
            new.trend, new.effects = old.trend, old.effects
        else:
            new.trend = replace(old.trend, on_bounds=old.trend.on_bounds[:0], trouble=None, anchor=new.trend.anchor)
        if same_coordinates and not (same_region and self._stays(old, new_answer)):
            new.trend.milestones = ()  # or what the change gained would count as the search's late progress

    def _stays(self, old: State, answer: Floats) -> bool:
        space = self._space
        before = space.from_user(old.validation.point) if old.validation else old.trend.anchor
        return distance(space, space.unwrap(before, answer), answer) <= BARELY

    def record(self, state: State, runs: Loop | Measurements, results: Floats) -> None:
        """Takes runs other than the present validation's, in the user's units."""
        state.checksum = checksum(results, state.checksum)
        if self._kind != "values":
            return
        state.levels.add(results)
        state.latest_runs.add(runs.points, results)
        at_start = (runs.points == self._start).all(axis=1)
        if at_start.any():
            at_start &= np.isfinite(self._setup.question.objective(runs.points, results))
            state.start_runs.add(results[at_start], runs.seeds[at_start])

    def observe(
        self, state: State, estimate: Estimate, loop: Loop, losses: Floats, checks: list[float], step: float
    ) -> float | None:
        """Takes a loop of the search, in search coordinates. Returns its loss near the iterate, if it shows one."""
        level = self._add_to_trend(state, estimate, loop, losses, step)
        if self._kind == "gradients" and level is not None:
            checks = [level]
        if not state.stopped_by:
            self._apply_rules(state, estimate, loop, checks, step)
        return level if self._kind == "values" else estimate.value if self._kind == "duels" else None

    def _add_to_trend(self, state: State, estimate: Estimate, loop: Loop, losses: Floats, step: float) -> float | None:
        """Returns the loop's level, or None if all of it failed."""
        if self._kind == "gradients":
            usable = losses[np.isfinite(losses).all(axis=1)]
            measured = np.array([root_mean_square(usable.mean(axis=0) * self._space.scale)] if len(usable) else [])
            state.effects.add_gradients(usable, state.spent)
        else:
            measured = losses[np.isfinite(losses)]
            if estimate.inert is None and self._kind == "values" and not self._setup.question.limits:
                state.effects.add_losses(self._space, loop.points, losses, state.spent)
            if loop.phase == "calibration" and self._kind == "values" and state.trend.origin is None:
                state.trend.origin = Origin.measure(self._space, loop.points, losses)
        if not len(measured):
            return None
        level = float(measured.sum() / len(measured) if estimate.value is None else estimate.value)
        if not math.isfinite(level):
            level = samples.mean(measured)
        state.trend.add(level, measured, step)
        if state.spent >= state.trend.next_review:
            state.trend.review(self._setup, estimate, state.spent, self._kind, self._start_losses(state))
        return level

    def _start_losses(self, state: State) -> Floats:
        results = state.start_runs.results
        values = np.empty(0) if results is None else self._setup.question.objective(self._start, results)
        return -values if self._setup.maximize else values

    def _apply_rules(self, state: State, estimate: Estimate, loop: Loop, checks: list[float], step: float) -> None:
        setup = self._setup
        target = None if setup.target is None else -setup.target if setup.maximize else setup.target
        if state.target and target is not None and state.target.is_reached(checks, target) and self._feasible(estimate):
            state.stopped_by = "target"
        elif state.plateau and setup.plateau is not None and loop.phase != "calibration":
            state.plateau.stretch.add(checks, step)
            checked_at = state.spent if self._kind == "gradients" else loop.memo.get("checked_at", 0)
            if state.plateau.is_reached(setup.plateau, checked_at, state.spent, estimate.iterate / self._space.scale):
                state.stopped_by = "plateau"

    def _feasible(self, estimate: Estimate) -> bool:
        """A target counts only where the model holds that the limits are kept."""
        limits = self._setup.question.limits
        return not limits or (estimate.columns is not None and bool((estimate.columns[1 : 1 + limits] <= 0).all()))


def root_mean_square(vector: Floats) -> float:
    return capped(math.sqrt(vector @ vector / len(vector)))


def capped(size: float) -> float:
    return float(size) if math.isfinite(size) else sys.float_info.max
