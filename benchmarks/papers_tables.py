"""The papers' experiments, with the figures that ours are held against."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.reference_problems import ackley, quadratic, quartic
from leadline.optimize.arrays import Floats

BOUNDS = (-2.048, 2.047)
FIRST_ORDER = {"a": 1, "A": 50, "alpha": 1, "c": 1.9, "gamma": 0.101}
SECOND_ORDER = {"a": 1, "A": 0, "alpha": 0.6, "c": 3.8, "gamma": 0.101}


@dataclass(frozen=True)
class Experiment:
    """Everything that decides a run. The papers let probes leave the bounds."""

    loss: Callable[[Floats], float]
    dimension: int
    start: float  # of every coordinate
    sigma: float
    budget: int
    growing_noise: bool = True  # the deviation is σ√(|x|² + 1), rather than σ
    bounds: tuple[float, float] = BOUNDS


@dataclass(frozen=True)
class Cell:
    label: str
    experiment: Experiment
    method: dict[str, Any]
    optimum: float  # of every coordinate
    reference: float | None
    reference_runs: int | None  # 0 if the run is deterministic, and must match to every printed digit
    runs: int


@dataclass(frozen=True)
class Table:
    title: str
    source: str | None  # of the reference figures, if there are any
    cells: Sequence[Cell]
    normalized: bool = True  # the squared error is divided by the start's


def rastrigin(x: Floats) -> float:
    return float(np.sum(x**2 - 10 * np.cos(2 * np.pi * x)) + 10 * len(x) + 1)


def exponentials(x: Floats) -> float:
    return float(x @ x + np.exp(x / len(x)).sum())


def least(loss: Callable[[Floats], float], n: int) -> float:
    return -n / (n + 1) if loss is quadratic else 0.0


def circulant() -> Table:
    two, one = ("rdkw-2r", "rdkw-2h", "dspkw-2c"), ("rdkw-1r", "rdkw-1h", "dspkw-1c")
    rows = [
        ("I", quadratic, two, 2_000, 1.15, 1_000, (5.755e-3, 1.601e-5, 2.474e-8), (5.762e-3, 4.012e-5, 2.188e-5)),
        ("II", quartic, two, 10_000, 1.15, 1_000, (2.747e-2, 3.901e-3, 3.535e-3), (2.762e-2, 3.958e-3, 3.598e-3)),
        ("III", quadratic, one, 20_000, 1.15, 100_000, (8.584e-2, 2.770e-2, 8.225e-3), (8.582e-2, 2.774e-2, 8.225e-3)),
        ("IV", quartic, one, 20_000, 0.115, 10_000, (3.192e-1, 8.173e-2, 4.403e-2), (3.240e-1, 8.916e-2, 4.972e-2)),
    ]
    cells = []
    for number, loss, names, budget, c, delay, quiet, noisy in rows:
        for sigma, figures in ((0.0, quiet), (0.01, noisy)):
            for name, figure in zip(names, figures, strict=True):
                exact = not sigma and not name.endswith("r")
                cells.append(
                    Cell(
                        f"{number}: {loss.__name__}, σ = {sigma:g}",
                        Experiment(loss, 10, 1.0, sigma, budget),
                        {"name": name, "gains": {"a": 1, "A": delay, "c": c}},
                        least(loss, 10),
                        figure,
                        reference_runs=0 if exact else 100,
                        runs=1 if exact else {2_000: 20, 10_000: 8, 20_000: 4}[budget],
                    )
                )
    return Table("Circulant directions, Tables I to IV: NMSE at N = 10", "paper", cells)


def deterministic() -> Table:
    rows = [
        (quadratic, 0.001, 1, 6, (1.8e-3, 2.5e-3, 1.9e-3, 1.5e-5, 6.9e-2)),
        (quadratic, 0.001, 2, 3, (5.1e-8, 5.5e-8, 3.3e-8, 2.5e-8, 4.1e-9)),
        (quadratic, 0.1, 2, 3, (4.0e-4, 6.8e-4, 3.5e-4, 2.5e-4, 4.5e-5)),
        (quartic, 0.1, 2, 3, (5.6e-2, 6.4e-2, 1.2e-1, 5.0e-3, 1.8e-2)),
        (rastrigin, 0.001, 1, 3, (6.0e-2, 7.6e-5, 6.0e-2, 6.0e-2, 2.9e-1)),
    ]
    families = ("spsa", "rdsa-unif", "rdsa-asymber", "rdsa-perm-dp", "rdsa-lex-dp")
    cells = []
    for loss, sigma, order, runs, figures in rows:
        experiment = _five_dimensions(loss, sigma)
        for family, figure in zip(families, figures, strict=True):
            method = _method(f"{order}{family}", SECOND_ORDER)
            cells.append(Cell(f"{loss.__name__}, σ = {sigma:g}", experiment, method, least(loss, 5), figure, 30, runs))
    return Table("Deterministic perturbations: NMSE at N = 5, budget 50,000", "recomputed", cells)


def variants() -> Table:
    """Methods for which the experiments above have no reference figure."""
    rows = [
        (quadratic, 0.001, ("1rdsa-kw-dp", "2rdsa-perm2-dp", "e2spsa")),
        (quadratic, 0.1, ("1rdsa-kw-dp", "2rdsa-perm2-dp")),
    ]
    cells = [_unreferenced(loss, sigma, name, runs=5) for loss, sigma, names in rows for name in names]
    return Table("Further methods on the quadratic", None, cells)


def second_order_rastrigin() -> Table:
    names = ("2spsa", "2rdsa-unif", "2rdsa-asymber", "2rdsa-perm-dp", "2rdsa-perm2-dp", "2rdsa-lex-dp")
    cells = [_unreferenced(rastrigin, sigma, name, runs=6) for sigma in (0.001, 0.1) for name in names]
    return Table("The second-order methods on Rastrigin's function", None, cells)


def adaptive() -> Table:
    rows = [
        (quadratic, 2_000, 20, (3.5e-2, 3.8e-2, 3.2e-2, 2.5e-6, 4.6e-6, 2.2e-6)),
        (quartic, 10_000, 8, (1.1e-1, 1.2e-1, 1.1e-1, 9.6e-3, 1.7e-3, 6.4e-2)),
    ]
    gains = {**SECOND_ORDER, "a": 10, "gamma": 0.1666701}
    methods = [
        _method(f"{order}{family}", gains, initial_hessian=500)
        for order in (1, 2)
        for family in ("spsa", "rdsa-unif", "rdsa-asymber")
    ]
    cells = []
    for loss, budget, runs, figures in rows:
        label, experiment = f"{loss.__name__}, budget {budget:,}", Experiment(loss, 10, 1.0, 0.001, budget)
        for method, figure in zip(methods, figures, strict=True):
            cells.append(Cell(label, experiment, method, least(loss, 10), figure, 200, runs))
    return Table("Adaptive RDSA: NMSE at N = 10, σ = 0.001", "recomputed", cells)


def distributions() -> Table:
    unbounded = (-np.inf, np.inf)
    first = Experiment(exponentials, 30, 1.0, 0.1, 6_000, False, unbounded), {"a": 0.05, "A": 0, "c": 0.3}
    second = Experiment(ackley, 30, 0.2, 0.1, 10_000, False, unbounded), {"a": 0.02, "A": 10, "c": 0.2}
    rows = [
        ("4: from the printed optimum", *first, -0.033, (1.318e-2, 1.301e-2, 1.325e-2, 1.319e-2)),
        ("4: from the true optimum (recomputed)", *first, -0.016657, (1.85e-3,) * 4),
        ("5: Ackley", *second, 0.0, (4.1e-4, 4.3e-4, 5.7e-4, 5.4e-4)),
    ]
    cells = [
        Cell(label, experiment, {"name": name, "gains": gains}, optimum, figure, 100, 6)
        for label, experiment, gains, optimum, figures in rows
        for name, figure in zip(("1spsa", "1spsa-ushape", "1rdsa-gauss", "1rdsa-sphere"), figures, strict=True)
    ]
    return Table("SPSA versus RDSA, Tables 4 and 5: |x − x*|² at N = 30", "paper", cells, normalized=False)


def _five_dimensions(loss: Callable[[Floats], float], sigma: float) -> Experiment:
    return Experiment(loss, 5, 2.0 if loss is rastrigin else 1.0, sigma, 50_000)


def _unreferenced(loss: Callable[[Floats], float], sigma: float, name: str, runs: int) -> Cell:
    label, method = f"{loss.__name__}, σ = {sigma:g}", _method(name, SECOND_ORDER)
    return Cell(label, _five_dimensions(loss, sigma), method, least(loss, 5), None, None, runs)


def _method(name: str, gains: dict[str, float], **options: Any) -> dict[str, Any]:
    if name.startswith("1"):
        return {"name": name, "gains": FIRST_ORDER}
    centre = {"centre": "each"} if "rdsa" in name else {}
    return {"name": name, "gains": gains, "warm_up": 0.2, "warm_up_gains": FIRST_ORDER, **centre, **options}


TABLES = {
    table.__name__: table
    for table in (circulant, deterministic, variants, second_order_rastrigin, adaptive, distributions)
}
