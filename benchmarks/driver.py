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
from leadline.optimize.optimizer import Optimizer, State, Table
from leadline.optimize.options import MethodSpec
from leadline.optimize.problem.space import Space
from leadline.optimize.setup import Setup
from leadline.service.schemas.limits import Limits
from leadline.service.schemas.question import to_setup
from leadline.service.schemas.spec import Spec, normalize

# (x, seed), or for duels (x, versus, seed) → a value, a gradient, a dict of outputs or a raw row; NaN for a failure
Simulator = Callable[..., Any]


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
    settings.setdefault("validation", find_recipe(spec.name).validation(budget, settings.get("duels", False)))
    return Optimizer(Setup(space, spec, budget, **settings))


def normalized(spec: dict[str, Any]) -> dict[str, Any]:
    """A spec as the server would store it. Its seed is 0 unless it has one."""
    return normalize(Spec.model_validate({"seed": 0} | spec), Limits())


def from_spec(spec: dict[str, Any]) -> Optimizer:
    return Optimizer(to_setup(normalized(spec)))


def measure(optimizer: Optimizer, simulator: Simulator, loop: Loop) -> Floats:
    """A loop's raw results."""
    question = optimizer.setup.question
    sides = [loop.points] if loop.versus is None else [loop.points, loop.versus]
    results = [simulator(*points, int(seed)) for *points, seed in zip(*sides, loop.seeds, strict=True)]
    if not question.outputs:
        return np.array([each["value"] if isinstance(each, dict) else each for each in results], float)
    raw = np.full((len(results), question.width), np.nan)
    for row, result in zip(raw, results, strict=True):
        if not isinstance(result, dict):
            row[:] = result
            continue
        row[0] = result.get("value", np.nan)
        for output in question.outputs:
            row[output.columns] = result.get(output.name, np.nan)
    return raw


def steps(
    optimizer: Optimizer,
    simulator: Simulator,
    parallelism: int | None = None,
    *,
    earlier: Table | None = None,
    state: State | None = None,
) -> Iterator[Step]:
    """From the start, from a table of `earlier` runs, or from a `state` with no loop open."""
    if state is None:
        state = optimizer.start() if earlier is None else optimizer.resume(earlier, None, None, 0, 0)
    budget = optimizer.setup.budget
    loops = deque(optimizer.plan(state, [], budget, parallelism))
    while loops:
        loop = loops.popleft()
        values = measure(optimizer, simulator, loop)
        state, progress = optimizer.update(state, loop, values)
        loops.extend(optimizer.plan(state, [len(other.seeds) for other in loops], budget, parallelism))
        yield Step(state, loop, values, progress)


def solve(
    optimizer: Optimizer,
    simulator: Simulator,
    parallelism: int | None = None,
    *,
    earlier: Table | None = None,
    state: State | None = None,
) -> Report:
    last = deque(steps(optimizer, simulator, parallelism, earlier=earlier, state=state), maxlen=1)
    return optimizer.report(last[0].state if last else state or optimizer.start(), ended=True)
