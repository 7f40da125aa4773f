"""Runs the papers' experiments on the code that the server runs, and prints their figures beside ours."""

import argparse
import json
import math
import zlib
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.driver import box, build, steps
from benchmarks.papers_tables import TABLES, Cell, Experiment, Table
from leadline.optimize.arrays import Floats

PLOT = Path("build/papers.png")
MARKS = 100  # places along the budget at which the iterate is kept
PANELS = {"circulant": ("I: quadratic, σ = 0", ""), "deterministic": ("quadratic, σ = 0.1", "2")}  # row, method prefix


@cache
def path(experiment: Experiment, method: str, run: int) -> Floats:
    """The iterate at the start and at each mark. No two experiments or methods share their noise."""
    seed = zlib.crc32(f"{experiment.loss.__name__} {experiment.sigma} {method} {run}".encode())
    noise = np.random.default_rng(seed)

    def simulate(x: Floats, _: int) -> float:
        deviation = experiment.sigma * (math.sqrt(x @ x + 1) if experiment.growing_noise else 1.0)
        return experiment.loss(x) + deviation * noise.standard_normal()

    space = box(np.full(experiment.dimension, experiment.start), *experiment.bounds, inside=False)
    iterates = np.tile(space.start, (MARKS + 1, 1))
    for step in steps(build(space, json.loads(method), experiment.budget, seed=seed), simulate):
        iterates[math.ceil(MARKS * step.state.spent / experiment.budget) :] = step.progress.x
    return iterates


def errors(table: Table, cell: Cell, scale: float) -> Floats:
    """A row for each run, and a column for each mark."""
    runs = 1 if cell.reference_runs == 0 else max(2, round(scale * cell.runs))
    paths = np.array([path(cell.experiment, json.dumps(cell.method), run) for run in range(runs)])
    squares = ((paths - cell.optimum) ** 2).sum(axis=2)
    return squares / squares[:, :1] if table.normalized else squares


def line(table: Table, cell: Cell, finals: Floats) -> str:
    mean, digits = finals.mean(), 3 if table.source == "paper" else 1
    if cell.reference is None:
        ours = f"{mean:.2e} ± {finals.std(ddof=1) / math.sqrt(len(finals)):.1e}"
        extremes = f"{finals.min():.1e} | {finals.max():.1e}"
        return f"| {cell.label} | `{cell.method['name']}` | {ours} | {extremes} | {len(finals)} |"
    if not cell.reference_runs:
        ours, gap = f"{mean:.3e}", "every digit" if f"{mean:.3e}" == f"{cell.reference:.3e}" else "DIFFERS"
    else:
        deviation = finals.std(ddof=1)
        # The reference has a sampling error of its own, and is rounded.
        rounding = 10.0 ** (math.floor(math.log10(cell.reference)) - digits) / math.sqrt(12)
        error = math.hypot(deviation * math.sqrt(1 / len(finals) + 1 / cell.reference_runs), rounding)
        ours, gap = f"{mean:.2e} ± {deviation / math.sqrt(len(finals)):.1e}", f"{(mean - cell.reference) / error:+.1f}"
    return f"| {cell.label} | `{cell.method['name']}` | {cell.reference:.{digits}e} | {ours} | {len(finals)} | {gap} |"


def draw(names: list[str], scale: float) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.2 * len(names), 3.6), layout="constrained")
    for name, axes in zip(names, figure.subplots(1, len(names), squeeze=False)[0], strict=True):
        table, (label, prefix) = TABLES[name](), PANELS[name]
        for cell in table.cells:
            if cell.label == label and cell.method["name"].startswith(prefix):
                spent = np.linspace(0, cell.experiment.budget, MARKS + 1)
                [curve] = axes.semilogy(spent, errors(table, cell, scale).mean(axis=0), label=cell.method["name"])
                axes.plot(spent[-1], cell.reference, "o", color=curve.get_color(), fillstyle="none")
        axes.set(title=f"{name} directions, {label.split(': ')[-1]}", xlabel="evaluations", ylabel="mean NMSE")
        axes.legend(frameon=False, title=f"○ {table.source}")
        axes.grid(alpha=0.3)
    PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(PLOT, dpi=90)
    print(f"The convergence plot is {PLOT}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of runs")
    arguments = parser.parse_args()
    for name in arguments.tables:
        table = TABLES[name]()
        columns = f"{table.source} | ours | runs | gap" if table.source else "ours | best run | worst run | runs"
        print(f"### {table.title}\n\n| experiment | method | {columns} |\n{'|---' * 6}|")
        for cell in table.cells:
            print(line(table, cell, errors(table, cell, arguments.scale)[:, -1]), flush=True)
        print()
    print("Ours is the mean ± its standard error. The gap is in standard errors of the difference.")
    if panels := [name for name in arguments.tables if name in PANELS]:
        draw(panels, arguments.scale)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
