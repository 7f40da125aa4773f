"""Second-order SPSA: the cost of an iteration, the loss with each solver, and what feedback and gradients add."""

import argparse
import itertools
import time
from collections import deque
from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.driver import Simulator, box, build, solve, steps
from benchmarks.reference_problems import quartic, triangle
from leadline.optimize.arrays import Floats

SIZES = (240, 1000, 2000)
SOLVERS = ("woodbury", "eigen")
# The settings of Rastogi, Zhu and Spall. They give no c, noise or first Hessian.
PAPER = {
    "gains": {"a": 1, "A": 50, "alpha": 1, "c": 0.1, "gamma": 1 / 6},
    "weights": {"w": 0.1, "r": 0.501},
    "max_step": 10,
    "initial_hessian": 1,
}
SETTINGS: dict[str, dict[str, Any]] = {
    "calibrated": {},
    "paper": PAPER,
    "paper, blocking": {**PAPER, "blocking": True},
}


def noisy_quartic(run: int) -> Simulator:
    noise = np.random.default_rng(run)
    return lambda x, seed: quartic(x) + 0.001 * np.sqrt(x @ x + 1) * noise.standard_normal()


def noisy_quartic_gradient(run: int) -> Simulator:
    """The derivative of `noisy_quartic`, whose noise [xᵀ, 1]ξ leaves one entry of ξ in each entry."""
    noise = np.random.default_rng(run)

    def gradient(x: Floats, seed: int) -> Floats:
        z = triangle(x)
        return np.cumsum(2 * z + 0.3 * z**2 + 0.04 * z**3) / len(x) + 0.001 * noise.standard_normal(len(x))

    return gradient


def leadline_seconds(n: int, solver: str) -> Iterator[float]:
    """Processor time of each iteration: planning, four evaluations, the update and the step."""
    method = {"name": "2spsa", "solver": solver, **PAPER}
    run = steps(build(box(np.ones(n)), method, 1_000_000), noisy_quartic(0))
    # The first Hessians are close to a multiple of the identity, which no later step enjoys.
    for _ in range(3):
        next(run)
    while True:
        start = time.process_time()
        next(run)
        yield time.process_time() - start


def qiskit_seconds(n: int, iterations: int) -> list[float]:
    from qiskit_algorithms.optimizers import SPSA

    ticks: list[float] = []
    simulate = noisy_quartic(0)
    SPSA(
        maxiter=iterations + 1,
        learning_rate=0.01,
        perturbation=0.1,
        second_order=True,
        callback=lambda *_: ticks.append(time.process_time()),
    ).minimize(lambda x: simulate(x, 0), np.ones(n))
    return [later - earlier for earlier, later in itertools.pairwise(ticks)]


def report_times() -> None:
    print("| N | woodbury, ms | eigen, ms | Qiskit, ms | eigen ÷ woodbury | Qiskit ÷ woodbury |\n" + "|---" * 6 + "|")
    fast = {}
    for n in SIZES:
        fast[n] = median(itertools.islice(leadline_seconds(n, "woodbury"), 200))
        eigen = median(itertools.islice(leadline_seconds(n, "eigen"), 5))
        qiskit = median(qiskit_seconds(n, 3))
        times = " | ".join(f"{1000 * seconds:,.1f}" for seconds in (fast[n], eigen, qiskit))
        print(f"| {n:,} | {times} | {eigen / fast[n]:.0f} | {qiskit / fast[n]:.0f} |", flush=True)
    print(f"\nFrom N = 1,000 to 2,000 a woodbury iteration grows by {fast[2000] / fast[1000]:.2f}.\n")


def final_losses(n: int, options: dict[str, Any], budget: int, runs: int) -> Floats:
    """As shares of the loss at the start. Each run has the same directions and noise under both solvers."""
    space, method = box(np.ones(n), -2.048, 2.047, inside=False), {"name": "2spsa", **options}
    ends = [solve(build(space, method, budget, seed=run), noisy_quartic(run)).x for run in range(runs)]
    return np.array([quartic(x) for x in ends]) / quartic(space.start)


def report_losses(scale: float) -> None:
    print("| N | settings | budget | runs | woodbury | eigen | ratio |\n" + "|---" * 7 + "|")
    for n, budget, usual in ((15, 8_000, 10), (240, 4_000, 6)):
        for label, options in SETTINGS.items():
            runs = max(2, round(scale * usual))
            ours, exact = (final_losses(n, {**options, "solver": solver}, budget, runs) for solver in SOLVERS)
            means = " | ".join(f"{y.mean():.2e} ± {y.std(ddof=1) / np.sqrt(runs):.0e}" for y in (ours, exact))
            print(f"| {n} | {label} | {budget:,} | {runs} | {means} | {ours.mean() / exact.mean():.2f} |", flush=True)


def form_errors(name: str, options: dict[str, Any], run: int) -> tuple[float, float]:
    """After 1,000 iterations: the loss as a share of the start's, and the Hessian's error relative to the true one."""
    n, of_gradients = 15, name.endswith("sg")
    space = box(np.ones(n), -2.048, 2.047, inside=False)
    optimizer = build(space, {"name": name, **options}, 3_000 if of_gradients else 4_000, seed=run)
    [last] = deque(steps(optimizer, (noisy_quartic_gradient if of_gradients else noisy_quartic)(run)), maxlen=1)
    x, a = last.progress.x, np.triu(np.ones((n, n))) / n
    true = a.T * (2 + 0.6 * (a @ x) + 0.12 * (a @ x) ** 2) @ a
    error = np.linalg.norm(optimizer.hessian(last.state) - true) / np.linalg.norm(true)
    return quartic(x) / quartic(space.start), error


def report_forms(scale: float) -> None:
    print("\n| settings | method | runs | loss | error of the Hessian |\n" + "|---" * 5 + "|")
    runs = max(2, round(scale * 6))
    for label, name in itertools.product(("calibrated", "paper"), ("2spsa", "e2spsa", "2sg", "e2sg")):
        results = np.array([form_errors(name, SETTINGS[label], run) for run in range(runs)])
        means = " | ".join(f"{y.mean():.2e} ± {y.std(ddof=1) / np.sqrt(runs):.0e}" for y in results.T)
        print(f"| {label} | `{name}` | {runs} | {means} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("time", "loss", "forms"))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of runs, except for the times")
    arguments = parser.parse_args()
    if arguments.only in (None, "time"):
        report_times()
    if arguments.only in (None, "loss"):
        report_losses(arguments.scale)
    if arguments.only in (None, "forms"):
        report_forms(arguments.scale)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
