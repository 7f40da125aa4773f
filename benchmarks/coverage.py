"""How often the 95% intervals of `auto` cover the truth, on smooth problems and on lopsided ones with heavy noise."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.driver import Simulator, box, build, solve
from benchmarks.reference_problems import growing_noise, quadratic, quartic
from benchmarks.smooth_problems import Loss, bowl, centre, coupled, lopsided
from leadline.optimize.arrays import Floats

Noise = Callable[[Floats, np.random.Generator], float]  # with a mean of 0


def normal(deviation: float) -> Noise:
    return lambda x, random: deviation * random.standard_normal()


@dataclass(frozen=True)
class Case:
    name: str
    loss: Loss
    optimum: Floats
    budget: int
    noise: Noise
    shared: bool = False  # the seed decides the noise
    start: float = 1.0
    bounds: tuple[float, float] = (-3, 3)

    def simulator(self, run: int) -> Simulator:
        own = np.random.default_rng([run, self.budget, len(self.optimum)])
        return lambda x, seed: self.loss(x) + self.noise(x, np.random.default_rng(seed) if self.shared else own)


def random_tilt(x: Floats, random: np.random.Generator) -> float:
    return float(random.standard_normal() + 0.5 * x @ random.standard_normal(len(x)))


def order_cost(x: Floats) -> float:
    return float(np.sum(4 / x + x))


def queue_cost(x: Floats) -> float:
    return float(np.sum(3 / (x - 1) + x / 3))


def stock_cost(x: Floats) -> float:
    """Of holding a unit, and five times that for each unit of an exponential demand that is missed."""
    return float(np.sum(x + 5 * np.exp(-x)))


def hinge(x: Floats) -> float:
    """Four times as steep on one side as on the other, with a round bottom."""
    return float(np.sum(np.logaddexp(4 * x, -x)))


def waits(x: Floats, random: np.random.Generator) -> float:
    return float(np.sum(random.exponential(4 / x) - 4 / x))


SMOOTH = [
    Case("bowl, N = 1", bowl, centre(1), 200, normal(0.3)),
    Case("bowl, N = 3, skewed noise", bowl, centre(3), 800, lambda x, random: random.exponential(0.5) - 0.5),
    Case("coupled, N = 2, heavy tails", coupled, centre(2), 500, lambda x, random: 0.3 * random.standard_t(3)),
    Case("coupled, N = 5", coupled, centre(5), 1000, normal(0.5)),
    Case("coupled, N = 4, shared seeds", coupled, centre(4), 800, random_tilt, shared=True),
    Case("lopsided, N = 3", lopsided, centre(3), 1000, normal(0.1)),
    Case("quadratic, N = 10", quadratic, np.full(10, -10 / 11), 2000, lambda x, r: growing_noise(x) * r.normal()),
    Case("quartic, N = 4", quartic, np.zeros(4), 1000, normal(0.02)),
]
LOPSIDED = [
    Case("4/x + x, N = 3", order_cost, np.full(3, 2.0), 3000, normal(3.5), start=6, bounds=(0.3, 10)),
    Case("4/x + x, N = 3, exponential waits", order_cost, np.full(3, 2.0), 3000, waits, start=6, bounds=(0.3, 10)),
    Case("queue, N = 2", queue_cost, np.full(2, 4.0), 1500, normal(1.0), start=10, bounds=(1.8, 15)),
    Case("stock, N = 2", stock_cost, np.full(2, np.log(5)), 1000, normal(1.5), start=4, bounds=(-1, 8)),
    Case("hinge, N = 2", hinge, np.full(2, -np.log(4) / 5), 1000, normal(1.0)),
    Case("exponential wall, N = 3", lopsided, centre(3), 2000, normal(1.5)),
]
SETS = {"smooth": SMOOTH, "lopsided": LOPSIDED}


def tally(case: Case, run: int) -> list[int]:
    """Values: covered, given, asked for. Then the same for parameters."""
    optimizer = build(box(np.full(len(case.optimum), case.start), *case.bounds), "auto", case.budget, seed=run)
    answer = solve(optimizer, case.simulator(run)).recommendation
    value = np.array([answer.value_interval or (np.nan, np.nan)])
    parameters = np.full((len(case.optimum), 2), np.nan) if answer.x_interval is None else answer.x_interval
    return [*count(value, np.array([case.loss(answer.x)])), *count(parameters, case.optimum)]


def count(intervals: Floats, truth: Floats) -> tuple[int, int, int]:
    low, high = intervals.T
    return int(((low <= truth) & (truth <= high)).sum()), int(np.isfinite(low).sum()), len(truth)


def print_row(name: str, counts: Floats) -> None:
    def cells(covered: int, given: int, asked: int) -> str:
        return f"{given} of {asked} | " + (f"{covered / given:.1%}" if given else "")

    print(f"| {name} | {cells(*counts[:3])} | {cells(*counts[3:])} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50, help="on each problem")
    parser.add_argument("--problems", nargs="+", choices=SETS, default=list(SETS))
    options = parser.parse_args()
    runs = options.runs
    print("| problem | value intervals given | cover | parameter intervals given | cover |\n|---|---|---|---|---|")
    for title in options.problems:
        totals = []
        for index, case in enumerate(SETS[title]):
            totals.append(np.sum([tally(case, index * runs + run) for run in range(runs)], axis=0))
            print_row(case.name, totals[-1])
        print_row(f"**all {title}**", np.sum(totals, axis=0))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
