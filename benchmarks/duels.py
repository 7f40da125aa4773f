"""`auto` on simulated engine tunes, beside fishtest's rule and beside `auto` playing each point against the start."""

import argparse
import json
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.driver import from_spec
from benchmarks.tunes import RANGE, TUNES, Engine, Tune
from leadline.optimize.arrays import Floats
from leadline.optimize.assessment.report import Recommendation

C_END = RANGE / 20  # fishtest's default
R_ENDS = (0.002, 0.008, 0.032)  # the usual one, and larger ones, which suit these tunes better
POINTS_AGAINST_START = 600
PUBLISHED = Tune("the published simulation", 4, 2, 376_868, games_a_duel=32, draws=0.61)
PUBLISHED_DEFICIT = 0.22
CACHE = Path("build/duels.json")


def tuned(engine: Engine, run: int, *, duels: bool = True, spread: bool = True) -> Floats:
    return recommended(engine, run, duels=duels, spread=spread).x


def recommended(engine: Engine, run: int, *, duels: bool = True, spread: bool = True) -> Recommendation:
    """`auto`'s answer, with the default validation among its games."""
    tune = engine.tune
    games = tune.games_a_duel if duels else tune.games // POINTS_AGAINST_START
    given = {"spread": C_END} if duels and spread else {}
    parameters = [
        {"name": f"p{i}", "start": x, "min": 0, "max": RANGE, **given} for i, x in enumerate(engine.start.tolist())
    ]
    spec = {"parameters": parameters, "budget": tune.games // games, "direction": "maximize", "seed": run}
    optimizer = from_spec(spec | ({"measures": "difference"} if duels else {}))
    state = optimizer.start()
    while loops := optimizer.plan(state, [], optimizer.setup.budget, None):
        (loop,) = loops
        state, _ = optimizer.update(
            state, loop, engine.play(loop.points, loop.versus if duels else engine.start, games)
        )
    return optimizer.report(state).recommendation


def fishtest(engine: Engine) -> Floats:
    """The rule's answer for each of `R_ENDS`. It counts pairs of games, and plays a batch of them at each probe."""
    tune, pairs = engine.tune, engine.tune.games // 2
    x, r_end = np.tile(engine.start, (len(R_ENDS), 1)), np.array(R_ENDS)[:, None]
    for k in range(1, pairs + 1, tune.games_a_duel // 2):
        c = C_END * (pairs / k) ** 0.101
        a = r_end * C_END**2 * (1.1 * pairs / (0.1 * pairs + k)) ** 0.602
        d = np.sign(engine.random.random(x.shape) - 0.5)
        result = engine.play(np.clip(x + c * d, 0, RANGE), np.clip(x - c * d, 0, RANGE), tune.games_a_duel)
        x = np.clip(x + a / c * result[:, None] * d, 0, RANGE)
    return x


def shares(tune: Tune, runs: int, solver: Callable[[Engine, int], Floats]) -> Floats:
    """The median share of the start's deficit that is left."""
    engines = [Engine(tune, run) for run in range(runs)]
    return np.median([each.deficit(solver(each, run)) for run, each in enumerate(engines)], axis=0) / tune.deficit


def cached(name: str, compute: Callable[[], Floats]) -> Floats:
    known = json.loads(CACHE.read_text()) if CACHE.exists() else {}
    if name not in known:
        known[name] = compute().tolist()
        CACHE.parent.mkdir(exist_ok=True)
        CACHE.write_text(json.dumps(known))
    return np.array(known[name])


def compare(runs: int, slow_runs: int) -> None:
    print("| tune | games | `auto` | fishtest | its `r_end` | against the start | ratio | CPU s |\n" + "|---" * 8 + "|")
    ratios = []
    for tune in TUNES:
        began = time.process_time()
        ours = float(shares(tune, runs, tuned))
        seconds = (time.process_time() - began) / runs
        rule = cached(f"{tune} {R_ENDS} {runs}", lambda t=tune: shares(t, runs, lambda engine, _: fishtest(engine)))
        plain = cached(f"{tune} {slow_runs}", lambda t=tune: shares(t, slow_runs, partial(tuned, duels=False)))
        ratios.append(min(rule.min(), float(plain)) / ours)
        cells = f"{ours:.3f} | {rule.min():.3f} | {R_ENDS[rule.argmin()]} | {plain:.3f} | {ratios[-1]:.1f}"
        print(f"| {tune.name} | {tune.games:,} | {cells} | {seconds:.1f} |", flush=True)
    print(f"\nLead: {np.exp(np.log(np.clip(ratios, 1 / 30, 30)).mean()):.2f}. Least ratio: {min(ratios):.2f}.")


def games_to_reach(runs: int) -> None:
    print(f"\nElo left of {PUBLISHED.deficit}, where fishtest's rule is published to leave {PUBLISHED_DEFICIT}:\n")
    print("| games | median | mean |\n|---|---|---|")
    for games in (12_500, 25_000, 50_000, 100_000, PUBLISHED.games):
        engines = [Engine(replace(PUBLISHED, games=games), run) for run in range(runs)]
        left = [float(each.deficit(tuned(each, run))) for run, each in enumerate(engines)]
        print(f"| {games:,} | {np.median(left):.3f} | {np.mean(left):.3f} |", flush=True)


def coverage(runs: int) -> None:
    print("\n| tune | parameters with an interval | of which hold the optimum |\n|---|---|---|")
    for tune in TUNES[:5]:
        holds = []
        for run in range(runs):
            ends = recommended(engine := Engine(tune, run), run).x_interval
            if ends is not None:
                holds += ((ends[:, 0] <= engine.best) & (engine.best <= ends[:, 1]))[np.isfinite(ends[:, 0])].tolist()
        print(f"| {tune.name} | {len(holds) / (runs * tune.dimension):.0%} | {np.mean(holds):.0%} |", flush=True)


def cost() -> None:
    print("\n| parameters | duels of 2 games | share left | CPU µs a duel |\n|---|---|---|---|")
    for dimension, duels in ((10, 300_000), (100, 300_000), (300, 100_000)):
        began, tune = time.process_time(), Tune("", dimension, 40, 2 * duels, games_a_duel=2)
        share = float(shares(tune, 1, tuned))
        print(
            f"| {dimension} | {duels:,} | {share:.3f} | {(time.process_time() - began) / duels * 1e6:.0f} |", flush=True
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=9, help="of each tune")
    parser.add_argument("--slow-runs", type=int, default=3, help="of auto against the start")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        compare(arguments.runs, arguments.slow_runs)
        games_to_reach(2 * arguments.runs)
        coverage(arguments.runs)
        cost()


if __name__ == "__main__":
    main()
