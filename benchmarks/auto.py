"""`auto` beside its peers: the share of the starting gap that each leaves when the budget is spent."""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.auto_tables import FLEET, Row, Table, draw, print_leads
from benchmarks.driver import box, build, from_spec, steps
from benchmarks.peer_cache import VARIABLE, PeerCache
from benchmarks.peers import Peer
from benchmarks.problem import Problem
from benchmarks.suites import HELD_OUT, SUITES
from leadline.optimize.arrays import Floats
from leadline.optimize.optimizer import Optimizer

FLEET_BUDGET = 2000  # the least that is run with a fleet


def optimizer_for(problem: Problem, run: int) -> Optimizer:
    if problem.parameters:
        return from_spec({"parameters": problem.parameters, "budget": problem.budget, "seed": run})
    return build(box(problem.start, problem.lower, problem.upper), "auto", problem.budget, seed=run)


def run_auto(problem: Problem, run: int, parallelism: int | None = None) -> tuple[float, float]:
    """The true loss at the answer, and the CPU time for an evaluation outside the simulator."""
    simulator, simulating = problem.simulator(np.random.default_rng(run)), 0.0

    def timed(x: Floats, seed: int) -> float:
        nonlocal simulating
        began = time.process_time()
        value = simulator(x, seed)
        simulating += time.process_time() - began
        return value

    began = time.process_time()
    optimizer = optimizer_for(problem, run)
    for step in steps(optimizer, timed, parallelism):
        optimizer.report(step.state)  # after every loop, as the server does
    seconds = (time.process_time() - began - simulating) / step.state.spent
    return problem.expected(optimizer.report(step.state, ended=True).recommendation.x), seconds


def measure(options: argparse.Namespace, name: str) -> tuple[float, float | None, float]:
    """A row's own figures. It runs in another process, so it looks the problem up."""
    problem = next(p for each in SUITES[options.suite].sets.values() for p in each if p.name == name)
    runs = range(options.runs)
    with threadpool_limits(1):
        loss, seconds = np.median([run_auto(problem, run) for run in runs], axis=0)
        if not options.fleet or problem.budget < FLEET_BUDGET:
            return problem.share_of(loss), None, seconds
        fleet = np.median([run_auto(problem, run, FLEET)[0] for run in runs])
        return problem.share_of(loss), problem.share_of(fleet), seconds


def run_peers(cache: PeerCache, peers: list[Peer], problems: list[Problem], runs: int) -> None:
    """Every problem gets a first run before any gets a second, so that rough figures come early."""
    for run in range(runs):
        for peer in (peer for peer in peers if run < peer.runs):
            seconds = sum(cache.fill(peer, problem, run) for problem in problems if peer.takes(problem))
            if seconds > 0.1:
                print(f"{peer.name}, run {run + 1}: {seconds:.1f} s of CPU time", file=sys.stderr, flush=True)


def compare(options: argparse.Namespace, cache: PeerCache, sets: dict[str, list[Problem]]) -> dict[str, list[Row]]:
    peers = SUITES[options.suite].peers
    table = Table([peer.name for peer in peers] if options.wide else [], options.fleet)
    tables: dict[str, list[Row]] = {}
    with ProcessPoolExecutor(options.jobs) as pool:
        for title, problems in sets.items():
            table.print_header(f"{options.suite}: {title}", options.runs)
            ours = pool.map(partial(measure, options), [problem.name for problem in problems])
            rows = tables[title] = []
            for problem, figures in zip(problems, ours, strict=True):
                rows.append(Row(problem, {peer.name: cache.figure(peer, problem) for peer in peers}, *figures))
                table.print_row(rows[-1])
            print_leads(rows)
    if len(tables) > 1:
        print("\n## Together")
        print_leads([row for rows in tables.values() for row in rows])
    return tables


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("suite", nargs="?", choices=SUITES, default="full")
    add("--problems", nargs="+", default=[], help=f"sets, or first words of names; by default all but {HELD_OUT}")
    add("--runs", type=int, default=7, help="of auto, and the most that a peer makes")
    add("--jobs", type=int, help="processes that run auto; by default one for each core")
    add("--only", choices=["auto", "peers"], help="run auto against what the cache holds, or only fill the cache")
    add("--cache", type=Path, help=f"the folder of the peers' results; by default ${VARIABLE}, or build/peers")
    add("--wide", action="store_true", help="show every peer, and not only the best")
    add("--fleet", action="store_true", help=f"also run at parallelism {FLEET}, on budgets from {FLEET_BUDGET}")
    add("--plot", type=Path, help="draw the results in this file")
    options = parser.parse_args()
    if options.runs < 1:
        parser.error("--runs must be at least 1.")
    suite, cache = SUITES[options.suite], PeerCache(options.cache)
    try:
        sets = suite.select(options.problems)
    except ValueError as error:
        parser.error(str(error))
    if options.only != "auto":
        run_peers(cache, suite.peers, [problem for problems in sets.values() for problem in problems], options.runs)
    if options.only != "peers":
        tables = compare(options, cache, sets)
        if options.plot:
            draw(tables, options.plot)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
