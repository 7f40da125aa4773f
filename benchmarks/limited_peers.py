"""Other optimizers on a study with constraints.

They search ranges scaled to 1. Equalities are eliminated for them, and a point that breaks a constraint among
parameters is moved inside before it is run, so only the inequalities are left for them to handle.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.driver import box, build, solve
from benchmarks.limited_study import Study
from leadline.optimize.arrays import Floats

GP_TRIALS = 40  # each is the mean of an equal part of the budget; a trial for each run would take hours


class Task:
    def __init__(self, study: Study, run: int) -> None:
        self.study, self.seed, self.budget, self._space = study, run, study.spec["budget"], study.setup.space
        self._generator = np.random.default_rng(run)
        self._simulator = study.simulator(self._generator)
        self._extent = self._space.upper - self._space.lower
        self.start = (self._space.start - self._space.lower) / self._extent
        self._known: dict[bytes, Floats] = {}

    def point(self, v: Floats) -> Floats:
        return self._space.to_user(self._space.lower + np.clip(v, 0, 1) * self._extent, whole=True)

    def run(self, v: Floats, seed: int | None = None) -> Floats:
        """The loss, then the excess of each limit and each inequality. A failure is worse than any value."""
        x, seed = self.point(v), self._generator.integers(2**31) if seed is None else seed
        columns = np.nan_to_num(self.study.columns(x, self._simulator(x, int(seed))), nan=1e6)
        return np.append(columns, -self._space.slack(self._space.lower + v * self._extent))

    def mean(self, v: Floats, repeats: int) -> Floats:
        """A peer that asks for a point's loss and constraints in turn pays once."""
        key = np.asarray(v, dtype=float).tobytes()
        if key not in self._known:
            self._known[key] = np.mean([self.run(np.asarray(v)) for _ in range(repeats)], axis=0)
        return self._known[key]


def cobyqa(task: Task, points_each: int | None = None) -> Floats:
    """With `points_each` points a parameter, it averages the runs that the budget leaves for each."""
    from scipy.optimize import NonlinearConstraint, minimize

    repeats = max(task.budget // (points_each * len(task.start)), 1) if points_each else 1
    return minimize(
        lambda v: task.mean(v, repeats)[0],
        task.start,
        method="COBYQA",
        bounds=[(0, 1)] * len(task.start),
        constraints=NonlinearConstraint(lambda v: task.mean(v, repeats)[1:], -np.inf, 0),
        options={"maxfev": task.budget // repeats, "initial_tr_radius": 0.2},
    ).x


def augmented_lagrangian(task: Task) -> Floats:
    import cma

    fitness = cma.ConstrainedFitnessAL(lambda v: task.mean(v, 1)[0], lambda v: list(task.mean(v, 1)[1:]), logging=0)
    options = {"bounds": [0, 1], "seed": task.seed + 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(np.clip(task.start, 1e-6, 1 - 1e-6), 0.2, options)
    for _ in range(task.budget // strategy.popsize):
        points = strategy.ask()
        strategy.tell(points, [fitness(v) for v in points])
        fitness.update(strategy)
    feasible = fitness.best_feas.x
    return np.array(strategy.result.xfavorite if task.study.noisy or feasible is None else feasible)


def optuna_gp(task: Task) -> Floats:
    import optuna

    def objective(trial: optuna.Trial) -> float:
        v = np.array([trial.suggest_float(f"v{i}", 0, 1) for i in range(len(task.start))])
        columns = task.mean(v, task.budget // GP_TRIALS if task.study.noisy else 1)
        trial.set_user_attr("excess", columns[1:].tolist())
        return columns[0]

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.GPSampler(seed=task.seed, constraints_func=lambda trial: trial.user_attrs["excess"])
    study = optuna.create_study(sampler=sampler)
    study.enqueue_trial({f"v{i}": v for i, v in enumerate(task.start)})
    study.optimize(objective, n_trials=GP_TRIALS)
    best = min(study.trials, key=lambda trial: (max(0, *trial.user_attrs["excess"]), trial.value))
    return np.array(list(best.params.values()))


def penalty(task: Task, factor: float) -> Floats:
    """`auto` on the loss plus each excess at this many times its true price, which a user would have to guess."""
    best, prices = task.study.reference
    gap = abs(task.study.at_start[0] - best)
    usual = np.where(prices > 0, prices, gap / (np.abs(task.study.at_start[1:]) + 1e-9))

    def loss(v: Floats, seed: int) -> float:
        columns = task.run(v, seed)
        weights = np.append(usual, np.full(len(columns) - 1 - len(usual), gap))
        return columns[0] + factor * weights @ np.maximum(columns[1:], 0)

    return solve(build(box(task.start, 0, 1), "auto", task.budget, seed=task.seed), loss).recommendation.x


# Each family's figure is that of its best variant.
PEERS: dict[str, dict[str, Callable[[Task], Floats]]] = {
    "COBYQA": {"plain": cobyqa, "averaged": partial(cobyqa, points_each=12)},
    "pycma": {"plain": augmented_lagrangian},
    "Optuna GP": {"plain": optuna_gp},
    "penalty": {str(factor): partial(penalty, factor=factor) for factor in (1.3, 3, 10)},
}
