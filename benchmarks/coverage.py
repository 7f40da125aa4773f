"""How often the 95% intervals of `auto` cover the truth, on smooth problems."""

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

    def simulator(self, run: int) -> Simulator:
        own = np.random.default_rng([run, self.budget, len(self.optimum)])
        return lambda x, seed: self.loss(x) + self.noise(x, np.random.default_rng(seed) if self.shared else own)


def random_tilt(x: Floats, random: np.random.Generator) -> float:
    return float(random.standard_normal() + 0.5 * x @ random.standard_normal(len(x)))


CASES = [
    Case("bowl, N = 1", bowl, centre(1), 200, normal(0.3)),
    Case("bowl, N = 3, skewed noise", bowl, centre(3), 800, lambda x, random: random.exponential(0.5) - 0.5),
    Case("coupled, N = 2, heavy tails", coupled, centre(2), 500, lambda x, random: 0.3 * random.standard_t(3)),
    Case("coupled, N = 5", coupled, centre(5), 1000, normal(0.5)),
    Case("coupled, N = 4, shared seeds", coupled, centre(4), 800, random_tilt, shared=True),
    Case("lopsided, N = 3", lopsided, centre(3), 1000, normal(0.1)),
    Case("quadratic, N = 10", quadratic, np.full(10, -10 / 11), 2000, lambda x, r: growing_noise(x) * r.normal()),
    Case("quartic, N = 4", quartic, np.zeros(4), 1000, normal(0.02)),
]


def tally(case: Case, run: int) -> list[int]:
    """Values: covered, given, asked for. Then the same for parameters."""
    optimizer = build(box(np.ones(len(case.optimum)), -3, 3), "auto", case.budget, seed=run)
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
    parser.add_argument("--runs", type=int, default=50, help=f"on each of the {len(CASES)} problems")
    runs = parser.parse_args().runs
    print("| problem | value intervals given | cover | parameter intervals given | cover |\n|---|---|---|---|---|")
    totals = []
    for index, case in enumerate(CASES):
        totals.append(np.sum([tally(case, index * runs + run) for run in range(runs)], axis=0))
        print_row(case.name, totals[-1])
    print_row("**all**", np.sum(totals, axis=0))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
