"""Simulations that were written before the method, and not run until it was finished."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from benchmarks.calibration_studies.simulations import MANY, cube, matched, observed, with_budgets
from benchmarks.calibration_studies.study import Generator, Study
from leadline.optimize.arrays import Floats


def production_line() -> Study:
    """The mean time at each of eight stations in series, and its share of time busy, over 400 jobs."""

    def flow(x: Floats, random: Generator, runs: int) -> Floats:
        arrivals, outputs = np.cumsum(random.exponential(1.0, (runs, 400)), axis=1), []
        for mean in x:
            service = mean * random.standard_gamma(4, (runs, 400)) / 4
            work = np.cumsum(service, axis=1)
            leavings = work + np.maximum.accumulate(arrivals - work + service, axis=1)
            outputs += [np.mean(leavings - arrivals), np.mean(work[:, -1] / leavings[:, -1])]
            arrivals = leavings
        return np.array(outputs)

    truth = np.array([0.42, 0.7, 0.3, 0.66, 0.78, 0.36, 0.6, 0.72])
    box, many = cube(8, 0.5, 0.1, 0.95), lambda x: flow(x, np.random.default_rng(0), MANY // 2)
    study = matched("production line", box, truth, lambda x, r: flow(x, r, 1), many)
    return replace(study, sd=0.1 * study.target)


def catchment() -> Study:
    """Sixty days of a river's flow from a soil store with a threshold and two reservoirs, with a noisy rain gauge."""
    weather = np.random.default_rng(5)
    rain = weather.exponential(14, 60) * (weather.random(60) < 0.4)

    def discharge(x: Floats, random: Generator, runs: int) -> Floats:
        capacity, evaporation, split, quick_rate, slow_rate, soil = x
        quick, slow, days = 0.0, 20.0, []
        for fall in rain[:, None] * random.gamma(100, 0.01, (60, runs)):
            soil = (soil + fall) * (1 - evaporation)
            excess = np.maximum(soil - capacity, 0)
            soil, quick, slow = soil - excess, quick + split * excess, slow + (1 - split) * excess
            days.append(quick_rate * quick + slow_rate * slow)
            quick, slow = (1 - quick_rate) * quick, (1 - slow_rate) * slow
        return np.mean(days, axis=1)

    box = np.array([[60, 0.04, 0.5, 0.5, 0.08, 30], [10, 0.005, 0.1, 0.2, 0.01, 0], [120, 0.1, 0.9, 0.9, 0.2, 60]])
    truth, many = np.array([38, 0.025, 0.68, 0.37, 0.04, 22]), lambda x: discharge(x, np.random.default_rng(0), MANY)
    return matched("catchment", tuple(box), truth, lambda x, r: discharge(x, r, 1), many)


def markets() -> Study:
    """What 5,000 shoppers buy in each of 25 markets, which each offer six of 30 products."""
    random = np.random.default_rng(6)
    offered = np.array([random.permutation(30)[:6] for _ in range(25)])
    prices = random.uniform(0, 1, offered.shape)

    def shares(x: Floats) -> Floats:
        return softmax(np.column_stack([x[offered] - prices, np.zeros(25)]), axis=1)

    def run(x: Floats, random: Generator) -> Floats:
        return 1.0 * random.multinomial(5000, shares(x))[:, :6].ravel()

    truth = random.normal(0, 0.8, 30)
    study = matched("markets", cube(30, 0, -3, 3), truth, run, lambda x: 5000 * shares(x)[:, :6].ravel())
    return replace(study, sd=np.sqrt(study.target))


def predators() -> Study:
    """Counts of prey and predators through two of their cycles."""

    def expected(x: Floats) -> Floats:
        (prey, hunters), counts = x[4:], []
        for _ in range(100):
            prey *= np.exp(0.15 * (x[0] - x[1] * hunters))
            hunters *= np.exp(0.15 * (x[2] * prey - x[3]))
            counts += [prey, hunters]
        return 200 * np.reshape(counts, (20, 10))[:, -2:].ravel()

    truth = np.array([0.92, 0.6, 0.42, 0.66, 2.4, 0.9])
    box = np.array([0.8, 0.5, 0.5, 0.8, 2.0, 1.1]) * np.array([[1], [0.5], [1.6]])
    study = matched("predators", tuple(box), truth, lambda x, r: 1.0 * r.poisson(expected(x)), expected)
    return replace(study, honours_seeds=False)


def building() -> Study:
    """How far each of 60 storeys leans under two loads, given their stiffness, seen by sensors of unequal quality."""
    random = np.random.default_rng(8)
    shear = np.cumsum(random.uniform(0.5, 1.5, (2, 60)), axis=1)[:, ::-1] / 60 + 0.3
    noise = random.choice([0.02, 0.1], 120)

    def expected(x: Floats) -> Floats:
        return np.cumsum(shear / x, axis=1).ravel()

    truth = random.uniform(0.6, 1.5, 60)
    study = matched("building", cube(60, 1.2, 0.4, 2), truth, lambda x, r: r.normal(expected(x), noise), expected)
    return replace(study, sd=noise, honours_seeds=False)


def studies() -> Iterator[Study]:
    return with_budgets(
        (production_line(), [4, 25]),
        (catchment(), [4, 25]),
        (markets(), [4]),
        (observed(markets()), [10]),
        (predators(), [10, 25]),
        (building(), [4]),
    )
