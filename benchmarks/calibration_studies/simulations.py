"""The simulations on which the method was developed."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from benchmarks.calibration_studies.study import Generator, Study
from leadline.optimize.arrays import Floats

MANY = 4000  # runs whose mean stands for an expected value that has no formula


def matched(
    name: str,
    box: tuple[Floats, Floats, Floats],
    truth: Floats,
    run: Callable[[Floats, Generator], Floats],
    expected: Callable[[Floats], Floats],
) -> Study:
    """A study whose targets are the expected outputs at `truth`. `box` is the start and the two bounds."""
    return Study(name, *box, 10, run, expected, expected(truth), truth=truth)


def cube(size: int, start: float, lower: float, upper: float) -> tuple[Floats, Floats, Floats]:
    return np.full(size, start), np.full(size, lower), np.full(size, upper)


def observed(study: Study) -> Study:
    """The same study with one run for its targets, which the model then cannot match exactly."""
    target = study.run(study.truth, np.random.default_rng(99))
    return replace(study, name=f"{study.name}, noisy targets", target=target, least=None)


def traffic(flows: int, detectors: int) -> Study:
    """Each detector counts the Poisson arrivals of about four flows, and saturates."""
    random = np.random.default_rng(flows)
    rows, columns = np.repeat(np.arange(detectors), 4), random.integers(flows, size=4 * detectors)
    routes = sparse.csr_array((random.uniform(0.3, 1, len(rows)), (rows, columns)), shape=(detectors, flows))

    def expected(x: Floats) -> Floats:
        return 1500 * np.tanh(routes @ x / 1500)

    truth = random.uniform(80, 520, flows)
    study = matched("traffic", cube(flows, 300, 0, 800), truth, lambda x, r: 1.0 * r.poisson(expected(x)), expected)
    return replace(study, sd=np.sqrt(study.target))


def epidemic() -> Study:
    """Weekly cases in three age groups, from a chain-binomial SIR model with a lockdown in week 6."""
    people, contacts = np.array([20_000, 50_000, 30_000]), np.array([[6, 3, 1], [2, 6, 2], [1, 3, 4]]) / 10

    def cases(x: Floats, random: Generator, runs: int) -> Floats:
        recovery, lockdown, seeded = x[3:]
        ill = random.poisson(seeded, (runs, 3))
        healthy, weeks = people - ill, []
        for week in range(14):
            force = x[:3] * (lockdown if week >= 6 else 1) * ((ill / people) @ contacts.T)
            new = random.binomial(healthy, -np.expm1(-force))
            healthy, ill = healthy - new, ill + new - random.binomial(ill, recovery)
            weeks.append(new)
        return np.hstack(weeks).mean(axis=0)

    box = np.array([[1.2, 1.2, 1.2, 0.6, 0.7, 60], [0.5, 0.5, 0.5, 0.3, 0.2, 10], [2.5, 2.5, 2.5, 0.9, 1.0, 150]])
    truth = np.array([1.7, 1.35, 1.0, 0.68, 0.55, 85])
    study = matched(
        "epidemic", tuple(box), truth, lambda x, r: cases(x, r, 1), lambda x: cases(x, np.random.default_rng(0), MANY)
    )
    return replace(study, sd=np.sqrt(study.target))


def groundwater() -> Study:
    """Heads at 36 wells of an aquifer with 16 zones of log conductivity, under random recharge."""
    side = 12
    difference = np.diff(np.eye(side + 2), axis=0)[:, 1:-1]  # across each face, with a head of 0 outside
    faces = sparse.csr_array(np.vstack([np.kron(difference, np.eye(side)), np.kron(np.eye(side), difference)]))
    sides = abs(faces) / abs(faces).sum(axis=1)[:, None]

    def heads(x: Floats, recharge: Floats) -> Floats:
        conductance = 1 / (sides @ np.exp(-np.kron(x.reshape(4, 4), np.ones((3, 3)))).ravel())
        matrix = (faces.T @ (faces * conductance[:, None])).toarray()
        return np.linalg.solve(matrix, recharge).reshape(side, side)[::2, 1::2].ravel()

    def run(x: Floats, random: Generator) -> Floats:
        return heads(x, random.gamma(25, 1 / 25, side**2)) + 0.03 * random.standard_normal(36)

    truth = np.random.default_rng(3).uniform(-1.2, 1.2, 16)
    return matched("groundwater", cube(16, 0, -2.5, 2.5), truth, run, lambda x: heads(x, np.ones(side**2)))


def dense(size: int, *, honours_seeds: bool) -> Study:
    """Every output depends on every parameter. The noise is added, so a shared seed cancels it."""
    random = np.random.default_rng(size)
    weights = random.standard_normal((2 * size, size)) / np.sqrt(size)

    def expected(x: Floats) -> Floats:
        return np.tanh(weights @ x) + 0.1 * (weights @ x) ** 2

    def run(x: Floats, random: Generator) -> Floats:
        return expected(x) + 0.05 * random.standard_normal(2 * size)

    name = "dense, seeds honoured" if honours_seeds else "dense"
    study = matched(name, cube(size, 0, -2, 2), random.uniform(-1, 1, size), run, expected)
    return replace(study, honours_seeds=honours_seeds)


def kinetics() -> Study:
    """A drug's concentration after a dose by mouth, with two compartments and noise in proportion."""
    hours = np.geomspace(0.2, 48, 24)

    def expected(x: Floats) -> Floats:
        uptake, clearing, out, back, volume = np.exp(x)
        rates, modes = np.linalg.eig([[-uptake, 0, 0], [uptake, -clearing - out, back], [0, out, -back]])
        amounts = modes[1] * np.linalg.solve(modes, [100, 0, 0])
        return np.real(np.exp(np.outer(hours, rates)) @ amounts) / volume

    start, truth = np.log([1.0, 0.2, 0.21, 0.22, 10]), np.log([1.9, 0.11, 0.45, 0.13, 6.5])
    box = (start, start - 1.5, start + 1.5)
    study = matched("kinetics", box, truth, lambda x, r: expected(x) * r.gamma(400, 1 / 400, 24), expected)
    return replace(study, sd=0.1 * study.target, honours_seeds=False)


def with_budgets(*entries: tuple[Study, list[int]]) -> Iterator[Study]:
    return (replace(study, runs_per_parameter=runs) for study, budgets in entries for runs in budgets)


def studies() -> Iterator[Study]:
    return with_budgets(
        (traffic(10, 24), [4, 25]),
        (observed(traffic(20, 50)), [10]),
        (traffic(100, 200), [4]),
        (epidemic(), [4, 25]),
        (groundwater(), [4, 10]),
        (dense(40, honours_seeds=False), [4]),
        (dense(12, honours_seeds=True), [10]),
        (observed(dense(12, honours_seeds=False)), [25]),
        (kinetics(), [10, 25]),
    )
