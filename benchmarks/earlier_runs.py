"""What `auto` gains from runs made earlier, and what a bound that is widened late costs it. Each is a median gap."""

import argparse
from collections import deque

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.driver import Simulator, box, build, solve
from benchmarks.smooth_problems import bowl, noisy
from leadline.optimize.arrays import Floats
from leadline.optimize.method import NO_SEED
from leadline.optimize.optimizer import Optimizer, State, Table

START, LOWER, UPPER = np.full(5, 2.0), -3.0, 3.0
TIGHT = np.array([0.5, LOWER, LOWER, LOWER, LOWER])  # the first parameter is best at −1
DEVIATIONS = (0.1, 1.0)
EARLIER, SMALL_BUDGET = 300, 40
BUDGET, BEFORE_WIDENING = 200, 140


def search(optimizer: Optimizer, state: State, simulator: Simulator, until: int) -> tuple[State, Table]:
    """Opens no loop once `until` evaluations are planned, and ends those that are open, as a change of bounds does."""
    budget, done = optimizer.setup.budget, []
    loops = deque(optimizer.plan(state, [], budget, None))
    while loops:
        loop = loops.popleft()
        values = np.array([simulator(x, int(seed)) for x, seed in zip(loop.points, loop.seeds, strict=True)])
        done.append((loop.points, values, loop.seeds))
        state, _ = optimizer.update(state, loop, values)
        sizes = [len(other.seeds) for other in loops]
        if state.spent + sum(sizes) < until:
            loops.extend(optimizer.plan(state, sizes, budget, None))
    return state, Table(*map(np.concatenate, zip(*done, strict=True)))


def answer(optimizer: Optimizer, state: State) -> Floats:
    return optimizer.report(state).recommendation.x


def finish(optimizer: Optimizer, state: State, simulator: Simulator) -> float:
    return bowl(answer(optimizer, search(optimizer, state, simulator, optimizer.setup.budget)[0]))


def from_scratch(start: Floats, budget: int, simulator: Simulator, run: int) -> float:
    return bowl(solve(build(box(start, LOWER, UPPER), "auto", budget, seed=run), simulator).recommendation.x)


def with_earlier_runs(simulator: Simulator, run: int) -> tuple[float, float]:
    """The gaps with the earlier runs, and without."""
    points = np.random.default_rng([run, 1]).uniform(LOWER, UPPER, (EARLIER, len(START)))
    table = Table(points, np.array([simulator(x, NO_SEED) for x in points]), np.full(EARLIER, NO_SEED))
    optimizer = build(box(START, LOWER, UPPER), "auto", SMALL_BUDGET, seed=run)
    state = optimizer.resume(table, None, None, 0, 0)
    return finish(optimizer, state, simulator), from_scratch(START, SMALL_BUDGET, simulator, run)


def with_widened_bound(simulator: Simulator, run: int) -> tuple[float, float, float]:
    """The gaps after widening, with the right bound from the first, and after starting again with what is left."""
    tight, wide = (build(box(START, lower, UPPER), "auto", BUDGET, seed=run) for lower in (TIGHT, LOWER))
    before, table = search(tight, tight.start(), simulator, BEFORE_WIDENING)
    x, spent = answer(tight, before), before.spent
    widened = finish(wide, wide.resume(table, x, (tight, before), before.applied, spent), simulator)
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
