"""The ten problems on which `auto` was tuned: six formulas with added noise, and four simulators from SimOpt."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.driver import Simulator
from benchmarks.problem import Problem
from leadline.optimize.arrays import Floats

Loss = Callable[[Floats], float]


def triangle(x: Floats) -> Floats:
    """Ax, where A is the upper triangle of ones divided by N."""
    return np.cumsum(x[::-1])[::-1] / len(x)


def quadratic(x: Floats) -> float:
    return float(x @ triangle(x) + x.sum())


def quartic(x: Floats) -> float:
    z = triangle(x)
    return float(np.sum(z**2 + 0.1 * z**3 + 0.01 * z**4))


def ellipsoid(x: Floats) -> float:
    normal = np.arange(1.0, len(x) + 1)
    reflected = (x - 1) - 2 * normal * (normal @ (x - 1)) / (normal @ normal)
    return float(np.logspace(0, 4, len(x)) @ reflected**2)


def rosenbrock(x: Floats) -> float:
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def ackley(x: Floats) -> float:
    return float(20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - np.exp(np.mean(np.cos(2 * np.pi * x))))


def growing_noise(x: Floats) -> float:
    return float(0.1 * np.sqrt(x @ x + 1))


def formula(
    name: str, loss: Loss, noise: Loss, optimum: Floats, start: float, bounds: tuple[float, float], budget: int
) -> Problem:
    """A loss with normal noise of deviation `noise(x)`, which ignores the seed."""

    def simulator(generator: np.random.Generator) -> Simulator:
        return lambda x, seed: loss(x) + noise(x) * generator.standard_normal()

    first, lower, upper = (np.full(len(optimum), value, dtype=float) for value in (start, *bounds))
    return Problem(name, first, lower, upper, budget, simulator, loss, loss(optimum))


@cache
def _simopt_problem(name: str) -> Any:
    from simopt.directory import problem_directory

    return problem_directory[name]()


def simulated(name: str, x: Floats, seed: int) -> Any:
    """SimOpt's solution after one replication, on random streams that the seed chooses."""
    from mrg32k3a.rust import MRG32k3a
    from simopt.base import Solution

    problem = _simopt_problem(name)
    solution = Solution(tuple(x.tolist()), problem)
    streams = [MRG32k3a(s_ss_sss_index=[0, stream, seed]) for stream in range(problem.model.n_rngs)]
    solution.attach_rngs(streams, copy=False)
    problem.simulate(solution)
    return solution


def replicate(name: str, x: Floats, seed: int) -> float:
    """One replication as a loss."""
    try:
        solution = simulated(name, x, seed)
    except (ArithmeticError, ValueError):
        return np.nan
    return float(-_simopt_problem(name).minmax[0] * solution.objectives[0, 0])


def simopt(
    name: str, start: ArrayLike, bounds: tuple[float, float], budget: int, *, replications: int, best: float
) -> Problem:
    """`best` is the least known mean over the seeds 0, 1, … `replications` − 1."""

    @cache
    def mean(x: tuple[float, ...]) -> float:
        value = float(np.mean([replicate(name, np.array(x), seed) for seed in range(replications)]))
        return np.inf if np.isnan(value) else value

    first = np.array(start, dtype=float)
    return Problem(
        name,
        first,
        np.full(len(first), bounds[0], dtype=float),
        np.full(len(first), bounds[1], dtype=float),
        budget,
        simulator=lambda generator: lambda x, seed: replicate(name, x, seed),
        expected=lambda x: mean(tuple(x.tolist())),
        best=best,
        floor=1e-3,
    )


BOX = (-2.048, 2.047)
PROBLEMS = [
    formula("quadratic, N = 10", quadratic, growing_noise, np.full(10, -10 / 11), 1, BOX, 2000),
    formula("quartic, N = 10", quartic, growing_noise, np.zeros(10), 1, BOX, 2000),
    formula("quadratic, N = 50", quadratic, growing_noise, np.full(50, -50 / 51), 1, BOX, 5000),
    formula("ellipsoid, N = 10", ellipsoid, lambda x: 1.0, np.ones(10), -1, (-5, 5), 2000),
    formula("Rosenbrock, N = 5", rosenbrock, lambda x: 0.1, np.ones(5), -1, (-2, 2), 2000),
    formula("Ackley, N = 30", ackley, lambda x: 0.1, np.zeros(30), 0.2, (-np.inf, np.inf), 3000),
    simopt("SAN-1", [8] * 13, (0.01, np.inf), 2000, replications=2000, best=18.0999),
    simopt("SSCONT-1", [600, 600], (0, np.inf), 1000, replications=1000, best=518.086),
    simopt("PARAMESTI-1", [1, 1], (0.1, 10), 1000, replications=5000, best=4.62781),
    simopt("MM1-1", [5], (0.1, np.inf), 300, replications=200, best=1.5523),
]
