"""A benchmark study with constraints, and how an answer to it is scored."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import minimize, nnls

from benchmarks.driver import Simulator, normalized
from leadline.optimize.arrays import Floats
from leadline.optimize.problem.projection import linearized
from leadline.service.schemas.question import to_setup

FINE = 3  # a broken limit is charged at this many times its price
FLOOR = 1e-4  # of a share
Outputs = Mapping[str, float]


@dataclass(frozen=True)
class Study:
    name: str
    spec: dict[str, Any]
    # Makes the simulator of one run. Noise that ignores the evaluation's seed is drawn from the generator.
    simulator: Callable[[np.random.Generator], Simulator]
    expected: Callable[[Floats], Outputs]
    noisy: bool = True
    optimum: Sequence[float] | None = None  # where the search for it on `expected` would take too long

    @cached_property
    def setup(self) -> Any:
        return to_setup(normalized(self.spec))

    def columns(self, x: Floats, outputs: Outputs) -> Floats:
        """The loss, and each limit's excess."""
        question = self.setup.question
        raw = np.array([[outputs.get(name, np.nan) for name in ("value", *(each.name for each in question.outputs))]])
        sign = -1.0 if self.setup.maximize else 1.0
        return np.atleast_1d(question.columns(x[None], raw if question.outputs else raw[0], sign)[0])

    def truth(self, x: Floats) -> Floats:
        return self.columns(x, self.expected(x))

    def share(self, truth: Sequence[float]) -> float:
        """Of the starting gap that is left at a point with these true columns."""
        best, prices = self.reference
        start, here = (each[0] + FINE * prices @ np.maximum(each[1:], 0.0) for each in (self.at_start, truth))
        return max(float(np.nan_to_num((here - best) / (start - best), nan=np.inf)), FLOOR)

    @cached_property
    def at_start(self) -> Floats:
        space = self.setup.space
        return self.truth(space.to_user(space.start, whole=True))

    @cached_property
    def reference(self) -> tuple[float, Floats]:
        """The least expected loss within the constraints, and each limit's Lagrange multiplier there."""
        space, size = self.setup.space, np.abs(self.at_start) + 1.0 * (self.at_start == 0)
        if self.optimum is not None:
            return self.truth(np.array(self.optimum))[0], np.zeros(0)
        known: dict[bytes, Floats] = {}

        def at(v: Floats) -> Floats:
            if v.tobytes() not in known:
                known[v.tobytes()] = self.truth(space.to_user(space.start + v * space.scale, bounded=False)) / size
            return known[v.tobytes()]

        def slack(v: Floats) -> Floats:
            return np.append(-at(v)[1:], space.slack(space.start + v * space.scale))

        bounds = np.transpose([space.lower - space.start, space.upper - space.start]) / space.scale[:, None]
        rule, options = {"type": "ineq", "fun": slack}, {"ftol": 1e-10, "maxiter": 300}
        v = np.zeros(space.dimension)
        for _ in range(3):  # the solver can stop short
            v = minimize(lambda v: at(v)[0], v, bounds=bounds, constraints=rule, options=options).x
        assert slack(v).min() > -1e-7, f"no optimum of {self.name} was found"
        slopes = np.array([at(v + 1e-5 * axis) - at(v - 1e-5 * axis) for axis in np.eye(len(v))]) / 2e-5
        rows, room = linearized(space, space.start + v * space.scale)
        binds = np.append(at(v)[1:] > -1e-5, room < 1e-6)
        multipliers = np.zeros(len(binds))
        multipliers[binds] = nnls(np.hstack([slopes[:, 1:], (rows * space.scale).T])[:, binds], -slopes[:, 0])[0]
        return at(v)[0] * size[0], multipliers[: len(size) - 1] * size[0] / size[1:]


def ranges(low: Any, high: Any, start: Sequence[float], **fields: Any) -> list[dict[str, Any]]:
    """Parameters x0, x1, …"""
    columns = np.array(np.broadcast_arrays(low, high, start), dtype=float).T.tolist()
    return [{"name": f"x{i}", "min": a, "max": b, "start": c, **fields} for i, (a, b, c) in enumerate(columns)]


def formula(
    name: str,
    outputs: Callable[[Floats], Outputs],
    parameters: list[dict[str, Any]],
    constraints: list[str],
    budget: int,
    noise: Outputs | Callable[[Outputs, np.random.Generator], Outputs] | None = None,
    **fields: Any,
) -> Study:
    """`noise` gives each output's deviation, or draws the outputs from their means. It ignores the seed."""

    def simulator(generator: np.random.Generator) -> Simulator:
        if callable(noise):
            return lambda x, seed: noise(outputs(x), generator)
        sd = noise or {}
        return lambda x, seed: {key: y + sd.get(key, 0) * generator.standard_normal() for key, y in outputs(x).items()}

    return Study(name, _spec(outputs, parameters, constraints, budget) | fields, simulator, outputs, bool(noise))


def simulation(
    name: str,
    draw: Callable[[np.random.Generator, int], Floats],
    run: Callable[[Floats, Floats], Mapping[str, Floats]],
    parameters: list[dict[str, Any]],
    constraints: list[str],
    budget: int,
    sample: int = 40_000,
    **fields: Any,
) -> Study:
    """`run` gives the outputs for each row of random inputs, which `draw` makes from the seed."""
    inputs: list[Floats] = []

    def expected(x: Floats) -> Outputs:
        if not inputs:
            inputs.append(draw(np.random.default_rng(2**40), sample))
        return {key: float(np.mean(y)) for key, y in run(x, inputs[0]).items()}

    def once(x: Floats, seed: int) -> Outputs:
        return {key: float(np.mean(y)) for key, y in run(x, draw(np.random.default_rng(seed), 1)).items()}

    spec = _spec(lambda x: once(x, 0), parameters, constraints, budget) | fields
    return Study(name, spec, lambda generator: once, expected)


def _spec(outputs: Callable[[Floats], Outputs], parameters: Any, constraints: list[str], budget: int) -> dict[str, Any]:
    names = [name for name in outputs(np.array([each["start"] for each in parameters])) if name != "value"]
    return {"parameters": parameters, "outputs": names, "constraints": constraints, "budget": budget}
