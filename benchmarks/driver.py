"""Drives the optimizer that the server drives, in the same order, without HTTP or a database."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from leadline.optimize.arrays import Floats
from leadline.optimize.assessment.report import Progress, Report
from leadline.optimize.method import Loop
from leadline.optimize.methods import find_recipe
from leadline.optimize.optimizer import Optimizer, State
from leadline.optimize.options import MethodSpec
from leadline.optimize.problem.space import Space
from leadline.optimize.setup import Setup

Simulator = Callable[[Floats, int], Any]  # (x, seed) → a value or a gradient; NaN for a failure


@dataclass(frozen=True)
class Step:
    state: State  # dead once the next step is taken
    loop: Loop
    values: Floats
    progress: Progress


def box(
    start: ArrayLike,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    *,
    integer: ArrayLike = False,
    log: ArrayLike = False,
    inside: bool = True,
) -> Space:
    x = np.array(start, dtype=float)
    low, high = np.full(x.shape, lower, dtype=float), np.full(x.shape, upper, dtype=float)
    names = [f"x{i}" for i in range(len(x))]
    return Space(names, x, low, high, np.full(x.shape, integer), np.full(x.shape, log), inside=inside)


def build(space: Space, method: str | dict[str, Any], budget: int, **settings: Any) -> Optimizer:
    """An optimizer with a session's defaults. `settings` are fields of `Setup`."""
    spec = MethodSpec.model_validate({"name": method} if isinstance(method, str) else method)
    settings.setdefault("validation", find_recipe(spec.name).validation(budget))
    return Optimizer(Setup(space, spec, budget, **settings))


def steps(optimizer: Optimizer, simulator: Simulator, parallelism: int | None = None) -> Iterator[Step]:
    state, budget = optimizer.start(), optimizer.setup.budget
    loops = deque(optimizer.plan(state, [], budget, parallelism))
    while loops:
        loop = loops.popleft()
        values = np.array([simulator(x, int(seed)) for x, seed in zip(loop.points, loop.seeds, strict=True)], float)
        state, progress = optimizer.update(state, loop, values)
        loops.extend(optimizer.plan(state, [len(other.seeds) for other in loops], budget, parallelism))
        yield Step(state, loop, values, progress)


def solve(optimizer: Optimizer, simulator: Simulator, parallelism: int | None = None) -> Report:
    last = deque(steps(optimizer, simulator, parallelism), maxlen=1)
    return optimizer.report(last[0].state if last else optimizer.start())
