"""What `auto` gains from runs made earlier, and what a bound that is widened late costs it. Each is a median gap."""

import argparse

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.driver import Simulator, box, build, solve, steps
from benchmarks.smooth_problems import bowl, noisy
from leadline.optimize.arrays import Floats
from leadline.optimize.method import NO_SEED
from leadline.optimize.optimizer import Optimizer, State, Table

START, LOWER, UPPER = np.full(5, 2.0), -3.0, 3.0
TIGHT = np.array([0.5, LOWER, LOWER, LOWER, LOWER])  # the first parameter is best at −1
DEVIATIONS = (0.1, 1.0)
EARLIER, SMALL_BUDGET = 300, 40
BUDGET, BEFORE_WIDENING = 200, 140


def search_until(optimizer: Optimizer, simulator: Simulator, evaluations: int) -> tuple[State, Table]:
    """The state after the loop that reaches this many evaluations. Loops planned beyond it are withdrawn."""
    done = []
    for step in steps(optimizer, simulator):
        done.append((step.loop.points, step.values, step.loop.seeds))
        if step.state.spent >= evaluations:
            break
    return step.state, Table(*map(np.concatenate, zip(*done, strict=True)))


def from_scratch(start: Floats, budget: int, simulator: Simulator, run: int) -> float:
    return bowl(solve(build(box(start, LOWER, UPPER), "auto", budget, seed=run), simulator).recommendation.x)


def with_earlier_runs(simulator: Simulator, run: int) -> tuple[float, float]:
    """The gaps with the earlier runs, and without."""
    points = np.random.default_rng([run, 1]).uniform(LOWER, UPPER, (EARLIER, len(START)))
    table = Table(points, np.array([simulator(x, NO_SEED) for x in points]), np.full(EARLIER, NO_SEED))
    optimizer = build(box(START, LOWER, UPPER), "auto", SMALL_BUDGET, seed=run)
    informed = bowl(solve(optimizer, simulator, earlier=table).recommendation.x)
    return informed, from_scratch(START, SMALL_BUDGET, simulator, run)


def with_widened_bound(simulator: Simulator, run: int) -> tuple[float, float, float]:
    """The gaps after widening, with the right bound from the first, and after starting again with what is left."""
    tight, wide = (build(box(START, lower, UPPER), "auto", BUDGET, seed=run) for lower in (TIGHT, LOWER))
    before, table = search_until(tight, simulator, BEFORE_WIDENING)
    x, spent = tight.report(before).recommendation.x, before.spent
    after = wide.resume(table, x, (tight, before), before.applied, spent)
    widened = bowl(solve(wide, simulator, state=after).recommendation.x)
    return widened, from_scratch(START, BUDGET, simulator, run), from_scratch(x, BUDGET - spent, simulator, run)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=21)
    runs = range(parser.parse_args().runs)
    for title, study, columns in (
        (f"{EARLIER} earlier runs and a budget of {SMALL_BUDGET}", with_earlier_runs, ["with them", "without"]),
        (
            f"A bound widened after {BEFORE_WIDENING} of {BUDGET} runs",
            with_widened_bound,
            ["widened", "right from the first", "started again"],
        ),
    ):
        header = ["noise", *columns, "first ÷ second"]
        print(f"\n## {title}\n\n| {' | '.join(header)} |\n{'| --- ' * len(header)}|")
        for deviation in DEVIATIONS:
            gaps = np.median([study(noisy(bowl, deviation, run), run) for run in runs], axis=0)
            print("|", " | ".join(f"{figure:.3g}" for figure in (deviation, *gaps, gaps[0] / gaps[1])), "|", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
