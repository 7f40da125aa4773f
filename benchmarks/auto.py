"""`auto` beside its peers: the share of the starting gap that each leaves when the budget is spent."""

import argparse
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import held_out_problems, reference_problems
from benchmarks.driver import box, build, steps
from benchmarks.peers import PEERS, median_share
from benchmarks.problem import Problem
from leadline.optimize.arrays import Floats

SETS = {"reference": reference_problems.PROBLEMS, "held-out": held_out_problems.PROBLEMS}
RUNS = 7
CAP = 30  # on each ratio, so that no one problem makes the lead
FLEET = 32
FLEET_BUDGET = 2000  # the least that is run with a fleet
PLOT = Path("build/auto.png")


@dataclass(frozen=True)
class Row:
    problem: Problem
    peers: dict[str, float | None]
    ours: float
    fleet: float | None
    seconds: float  # of the optimizer's CPU time for an evaluation

    @property
    def best_peer(self) -> float:
        return min(share for share in self.peers.values() if share is not None)


def run_auto(problem: Problem, run: int, parallelism: int | None) -> tuple[float, float]:
    """The share left, and the CPU time for an evaluation outside the simulator."""
    simulator, simulating = problem.simulator(np.random.default_rng(run)), 0.0

    def timed(x: Floats, seed: int) -> float:
        nonlocal simulating
        began = time.process_time()
        value = simulator(x, seed)
        simulating += time.process_time() - began
        return value

    began = time.process_time()
    optimizer = build(box(problem.start, problem.lower, problem.upper), "auto", problem.budget, seed=run)
    for step in steps(optimizer, timed, parallelism):
        report = optimizer.report(step.state)  # after every loop, as the server does
    seconds = (time.process_time() - began - simulating) / step.state.spent
    return problem.share(report.recommendation.x), seconds


def measure_auto(title: str, index: int) -> tuple[float, float | None, float]:
    """A row's own figures. It runs in another process, so it looks the problem up."""
    problem = SETS[title][index]
    with threadpool_limits(1):
        share, seconds = np.median([run_auto(problem, run, None) for run in range(RUNS)], axis=0)
        if problem.budget < FLEET_BUDGET:
            return share, None, seconds
        return share, np.median([run_auto(problem, run, FLEET)[0] for run in range(RUNS)]), seconds


def measure(title: str) -> Iterator[Row]:
    problems = SETS[title]
    with ProcessPoolExecutor() as pool:
        ours = pool.map(partial(measure_auto, title), range(len(problems)))
        for problem, figures in zip(problems, ours, strict=True):
            yield Row(problem, {peer.name: median_share(peer, problem) for peer in PEERS}, *figures)


def lead(ratios: list[float]) -> float:
    return float(np.exp(np.mean(np.log(np.minimum(ratios, CAP)))))


def print_line(cells: list[str]) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def print_row(row: Row) -> None:
    best = min(row.best_peer, row.ours)

    def shown(share: float | None) -> str:
        if share is None:
            return "not run"
        text = f"{share:.1e}".replace("e-0", "e-") if share < 0.995 else f"{share:.1f}"
        return f"**{text}**" if share == best else text

    shares = [shown(share) for share in (*row.peers.values(), row.ours)]
    fleet = "" if row.fleet is None else shown(row.fleet).strip("*")
    ratio = f"{row.best_peer / row.ours:.3g}"
    print_line([row.problem.name, f"{row.problem.budget:,}", *shares, ratio, fleet, f"{1000 * row.seconds:.2f}"])


def print_leads(rows: list[Row]) -> None:
    worst = min(rows, key=lambda row: row.best_peer / row.ours)
    print(f"\nLead: {lead([row.best_peer / row.ours for row in rows]):.2f}.")
    print(f"Worst: on {worst.problem.name}, our share is {worst.ours / worst.best_peer:.2f} times the best peer's.")
    alone = lead([row.best_peer / row.ours for row in rows if row.fleet])
    together = lead([row.best_peer / row.fleet for row in rows if row.fleet])
    print(f"Lead at budgets from {FLEET_BUDGET:,}: {alone:.2f} alone, and {together:.2f} at parallelism {FLEET}.")
    seconds = max(row.seconds for row in rows if len(row.problem.start) <= 30)
    print(f"CPU time for an evaluation up to N = 30: at most {1000 * seconds:.2f} ms.")


def draw(tables: dict[str, list[Row]]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.5 * len(tables), 4.4), layout="constrained")
    for axes, (title, rows) in zip(figure.subplots(1, len(tables), squeeze=False)[0], tables.items(), strict=True):
        places = range(len(rows))
        axes.hlines(places, [row.ours for row in rows], [row.best_peer for row in rows], color="0.75", zorder=1)
        for peer, marker in zip(PEERS, "v^sPXD", strict=True):
            shares = [row.peers[peer.name] or np.nan for row in rows]
            axes.scatter(shares, places, 24, marker=marker, alpha=0.75, linewidths=0, label=peer.name)
        axes.scatter([row.ours for row in rows], places, 60, color="black", label="Leadline auto")
        axes.axvline(1, color="0.5", linestyle=":", linewidth=1)
        axes.set_yticks(places, [row.problem.name for row in rows])
        axes.set(xscale="log", xlabel="share of the starting gap that is left", title=f"{title.capitalize()} problems")
        axes.invert_yaxis()
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=4 * len(tables) - 1, frameon=False
    )
    PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(PLOT, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=SETS, help="one set of problems; tune on the reference set alone")
    only = parser.parse_args().only
    header = ["problem", "budget", *(peer.name for peer in PEERS), "`auto`", "ratio", f"at {FLEET}", "CPU ms"]
    tables: dict[str, list[Row]] = {}
    for title in [only] if only else SETS:
        print(f"\n## {title.capitalize()} problems\n")
        print_line(header)
        print_line(["---"] * len(header))
        rows = tables[title] = []
        for row in measure(title):
            rows.append(row)
            print_row(row)
        print_leads(rows)
    draw(tables)
    print(f"\nThe plot is in {PLOT}.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
