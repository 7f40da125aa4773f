"""Other solvers, each on its defaults. Each is imported only when it runs, since some take seconds to import."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from benchmarks.problem import Problem
from leadline.optimize.arrays import Floats


class Task:
    """One run on a problem, in coordinates where the start is 0 and each range is 1."""

    def __init__(self, problem: Problem, run: int, *, scaled: bool = True) -> None:
        self.problem, self.budget, self.seed = problem, problem.budget, run + 1
        extent = problem.upper - problem.lower
        self.extent = np.where(np.isfinite(extent), extent, np.maximum(np.abs(problem.start), 1))
        scaled = scaled and problem.parameters is None  # kinds of parameter have their own units
        self._origin, self._unit = (problem.start, self.extent) if scaled else (0.0, 1.0)
        self.start, self.lower, self.upper = (
            (x - self._origin) / self._unit for x in (problem.start, problem.lower, problem.upper)
        )
        self.extent = self.extent / self._unit
        # The range for peers that need a finite one.
        self.low = np.where(np.isfinite(self.lower), self.lower, self.start - self.extent)
        self.high = np.where(np.isfinite(self.upper), self.upper, self.start + self.extent)
        self.random = np.random.default_rng([run, 1])
        self._simulate = problem.simulator(np.random.default_rng(run))
        self._worst = 0.0

    def point(self, u: Any) -> Floats:
        return np.clip(self._origin + self._unit * np.asarray(u, float), self.problem.lower, self.problem.upper)

    def loss(self, u: Any, seed: int | None = None) -> float:
        """No peer expects a simulator to fail, so a failure gets the worst value so far."""
        value = self._simulate(self.point(u), int(self.random.integers(2**31) if seed is None else seed))
        if not np.isfinite(value):
            return self._worst
        self._worst = max(self._worst, value)
        return float(value)


def qiskit_spsa(task: Task) -> Any:
    from qiskit_algorithms.optimizers import SPSA
    from qiskit_algorithms.utils import algorithm_globals

    algorithm_globals.random_seed = task.seed
    calibration = 50
    return SPSA(maxiter=(task.budget - calibration) // 2).minimize(task.loss, task.start).x


def noisyopt_spsa(task: Task) -> Any:
    from noisyopt import minimizeSPSA

    bounds = np.column_stack([task.lower, task.upper])
    return minimizeSPSA(task.loss, task.start.copy(), bounds=bounds, niter=task.budget // 2).x


def pycma(task: Task) -> Any:
    import cma

    options = {"bounds": [task.lower.tolist(), task.upper.tolist()], "seed": task.seed, "verbose": -9}
    start, loss = task.start, task.loss
    if len(start) == 1:  # it needs two parameters, so it gets one that does nothing
        options["bounds"] = [[task.lower[0], -1], [task.upper[0], 1]]
        start, loss = np.append(start, 0), lambda u: task.loss(u[:1])
    strategy = cma.CMAEvolutionStrategy(start, 0.25, options)  # it has no default spread, and advises this one
    for _ in range(task.budget // strategy.popsize):
        points = strategy.ask()
        strategy.tell(points, [loss(u) for u in points])
    return strategy.result.xfavorite[: len(task.start)]


def nevergrad_tbpsa(task: Task) -> Any:
    import nevergrad

    parameters = nevergrad.p.Array(init=task.start).set_mutation(sigma=1 / 6)  # its default for a range of 1
    parameters.set_bounds(task.lower, task.upper)
    parameters.random_state = np.random.RandomState(task.seed)
    return nevergrad.optimizers.TBPSA(parameters, budget=task.budget).minimize(task.loss).value


def astro_df(task: Task) -> Any:
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.problem import Objective, RepResult
    from simopt.solvers.astrodf import ASTRODF

    # It expects common random numbers: the k-th replication at any point has the k-th seed.
    seeds = task.random.integers(2**31, size=task.budget + 1)

    def simulate(solution: Any, count: int = 1) -> None:
        for _ in range(count):
            solution.add_replicate_result(RepResult([Objective(task.loss(solution.x, seeds[solution.n_reps]))]))

    problem = SimpleNamespace(
        dim=len(task.start),
        minmax=(-1,),
        lower_bounds=tuple(task.lower),
        upper_bounds=tuple(task.upper),
        gradient_available=False,
        factors={"budget": task.budget, "initial_solution": tuple(task.start)},
        vector_to_factor_dict=lambda x: {},
        get_random_solution=lambda stream: tuple(task.random.uniform(task.low, task.high)),
        simulate=simulate,
    )
    solver = ASTRODF()
    solver.attach_rngs([MRG32k3a() for _ in range(3)])
    solutions = solver.run(problem)["solution"].tolist()
    return solutions[-1] if solutions else task.start


def py_bobyqa(task: Task) -> Any:
    import pybobyqa

    bounds = (np.maximum(task.lower, -1e20), np.minimum(task.upper, 1e20))
    return pybobyqa.solve(task.loss, task.start, bounds=bounds, maxfun=task.budget, objfun_has_noise=True).x


def pybads(task: Task) -> Any:
    from pybads import BADS

    options = {"uncertainty_handling": True, "max_fun_evals": task.budget, "display": "off", "random_seed": task.seed}
    return BADS(task.loss, task.start, task.lower, task.upper, task.low, task.high, options=options).optimize()["x"]


def optuna_study(sampler: str, task: Task) -> Any:
    """It tries the start first, and answers with its best trial."""
    import optuna

    from benchmarks.optuna_space import OptunaSpace

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    ranges = [{"min": low, "max": high} for low, high in zip(task.low, task.high, strict=True)]
    space = OptunaSpace(task.problem.parameters or ranges)
    study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=task.seed))
    study.enqueue_trial(space.params(task.start))
    study.optimize(lambda trial: task.loss(space.suggest(trial)), n_trials=task.budget)
    return space.suggest(study.best_trial)


@dataclass(frozen=True)
class Peer:
    name: str
    solve: Callable[[Task], Any]
    runs: int = 7
    scalings: tuple[bool, ...] = (True,)  # it is credited with the best of these
    max_dimension: float = np.inf

    def takes(self, problem: Problem) -> bool:
        return len(problem.start) <= self.max_dimension


QISKIT = Peer("Qiskit SPSA", qiskit_spsa)
NOISYOPT = Peer("noisyopt", noisyopt_spsa)
PYCMA = Peer("pycma", pycma)
TBPSA = Peer("Nevergrad TBPSA", nevergrad_tbpsa)
ASTRO_DF = Peer("ASTRO-DF", astro_df, scalings=(True, False))
# These keep a full quadratic model or a Gaussian process, and take many minutes a run with more parameters.
BOBYQA = Peer("Py-BOBYQA", py_bobyqa, runs=3, max_dimension=15)
PYBADS = Peer("PyBADS", pybads, runs=5, max_dimension=15)
OPTUNA_GP = Peer("Optuna GP", partial(optuna_study, "GPSampler"), runs=3, max_dimension=15)
OPTUNA_TPE = Peer("Optuna TPE", partial(optuna_study, "TPESampler"), runs=5, max_dimension=15)
