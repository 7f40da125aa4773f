"""A method as the service and the benchmarks drive it: in the user's units and sign, within the budget."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from leadline.optimize import codec
from leadline.optimize.arrays import Floats, random_stream
from leadline.optimize.method import Breakdown, Loop, Turn
from leadline.optimize.methods import find_recipe
from leadline.optimize.report import Progress, Recommendation, Report
from leadline.optimize.setup import Setup


@dataclass(frozen=True, slots=True)
class State:
    """A function of the applied loops and their values alone, so it can be rebuilt from the measurements."""

    method: Any
    applied: int = 0  # inner loops
    spent: int = 0  # evaluations in them


class Optimizer:
    """Raises `SpecError` when built from a setup that cannot run, and `Breakdown` when a run cannot go on."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.space = setup.space
        recipe = find_recipe(setup.method.name)
        self.measures = recipe.measures
        self._method = recipe.build(setup)
        self._sign = -1.0 if setup.maximize else 1.0

    def start(self) -> State:
        return State(self._method.start())

    @np.errstate(all="ignore")
    def plan(self, state: State, open_sizes: Sequence[int], budget: int, parallelism: int | None) -> list[Loop]:
        """The loops to open beside those still open. Call it at the start and after every update.

        The run is over when no loop is open and this plans none.
        """
        loops: list[Loop] = []
        count, evaluations = len(open_sizes), sum(open_sizes)
        while (remaining := budget - self.setup.validation - state.spent - evaluations) > 0:
            index = state.applied + count
            random = random_stream(self.setup.seed, index)
            turn = Turn(index, count, evaluations, state.spent + evaluations, remaining, parallelism, random)
            loop = self._method.plan(state.method, turn)
            if loop is None:
                break
            points = self.space.to_user(loop.points, whole=True, bounded=self.space.inside)
            if not np.isfinite(points).all():
                raise Breakdown("The points overflowed. Give the parameters bounds, or use smaller gains.")
            loops.append(replace(loop, points=points))
            count, evaluations = count + 1, evaluations + len(points)
        return loops

    @np.errstate(all="ignore")
    def update(self, state: State, loop: Loop, values: Floats) -> tuple[State, Progress]:
        """Applies the oldest open loop. The old state is dead afterwards."""
        before = self._method.estimate(state.method).iterate.copy()
        losses = self._sign * values
        if self.measures == "gradient":
            losses = self.space.gradient_from_user(loop.points, losses)
        method = self._method.update(state.method, replace(loop, points=self.space.from_user(loop.points)), losses)
        estimate = self._method.estimate(method)
        measured = values[np.isfinite(values)] if self.measures == "value" else values[:0]
        progress = Progress(
            x=self.space.to_user(estimate.iterate),
            value=float(measured.mean()) if len(measured) else None,
            step=float(np.sqrt(np.mean(((estimate.iterate - before) / self.space.scale) ** 2))),
            perturbation=estimate.perturbation,
        )
        return State(method, state.applied + 1, state.spent + len(values)), progress

    @np.errstate(all="ignore")
    def report(self, state: State) -> Report:
        estimate = self._method.estimate(state.method)
        recommendation = Recommendation(self.space.to_user(estimate.best, whole=True))
        return Report(self.space.to_user(estimate.iterate), recommendation, options=estimate.options)

    def ending(self, state: State) -> str:
        """Why a run that is over ended."""
        return "The budget is spent."

    @np.errstate(all="ignore")
    def hessian(self, state: State) -> Floats | None:
        hessian = self._method.hessian(state.method)
        if hessian is None:
            return None
        estimate = self._method.estimate(state.method)
        return self._sign * self.space.hessian_to_user(hessian, estimate.iterate, estimate.gradient)

    def save(self, state: State) -> bytes:
        return codec.encode(state)

    def load(self, data: bytes) -> State:
        state: State = codec.decode(data, State)
        return replace(state, method=codec.restore(state.method, self._method.state_type))
