"""A second set of ten problems on which `auto` is tuned.

Six are analytic functions whose noise ignores the seed, and four are simulations that honour it. A simulation's least
value is that of its mean over 4,000 fixed replications, found by L-BFGS-B and then Nelder-Mead.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from benchmarks.problem import analytic, normal, simulation
from leadline.optimize.arrays import Floats


def heavy_and_growing(value: float, random: Generator) -> float:
    return (0.2 + 0.05 * value) * random.standard_t(3)


def spring_chain(x: Floats) -> float:
    """Masses between two walls, joined by springs of unequal stiffness: a quadratic of condition about 430."""
    stretch = np.diff(x - np.sin(np.arange(len(x))), prepend=0.0, append=0.0)
    return float(np.geomspace(1, 10, len(stretch)) @ stretch**2)


def powell(x: Floats) -> float:
    """Its Hessian is singular at the optimum."""
    a, b, c, d = x.reshape(-1, 4).T
    return float(np.sum((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4))


def beale(x: Floats) -> float:
    """A curved valley between steep walls."""
    return float(np.sum((np.array([1.5, 2.25, 2.625]) - x[0] + x[0] * x[1] ** np.arange(1, 4)) ** 2))


def soft_maximum(x: Floats) -> float:
    """Quadratic near the optimum, and linear far from it."""
    z = x - 0.5 * np.cos(np.arange(len(x)))
    z = 2 * z + np.roll(z, 1)
    return float(logsumexp(np.concatenate([z, -z])) - np.log(2 * len(x)))


def rippled_bowl(x: Floats) -> float:
    """Bohachevsky's function, with local minima all over the bowl."""
    a, b = x[:-1] - 0.7, x[1:] - 0.7
    return float(np.sum(a**2 + 2 * b**2 - 0.3 * np.cos(3 * np.pi * a) - 0.4 * np.cos(4 * np.pi * b) + 0.7))


def zakharov(x: Floats) -> float:
    lever = 0.5 * np.arange(1, len(x) + 1) @ x
    return float(x @ x + lever**2 + lever**4)


def tandem_line(rates: Floats, random: Generator, count: int) -> Floats:
    """The mean time that 100 jobs spend in a line of single servers, plus the price of the servers' rates."""
    arrivals = departures = random.exponential(size=(count, 100)).cumsum(axis=1)
    for rate in rates:
        service = random.exponential(size=arrivals.shape) / rate
        work = service.cumsum(axis=1)
        departures = work + np.maximum.accumulate(departures - work + service, axis=1)
    return (departures - arrivals).mean(axis=1) + rates @ np.array([0.2, 1.0, 0.5, 2.0])


def appointments(gaps: Floats, random: Generator, count: int) -> Floats:
    """Waiting, idle time and overtime in a clinic's morning. Visits are lognormal, and one patient in ten is absent."""
    shape = (len(gaps) + 1, count)
    visits = random.lognormal(np.log(15), 0.5, shape) * (random.random(shape) > 0.1)
    wait, cost = np.zeros(count), np.zeros(count)
    for gap, visit in zip(gaps, visits, strict=False):
        late = wait + visit - gap
        wait = np.maximum(late, 0)
        cost += wait + 3 * np.maximum(-late, 0)
    return cost + 2 * np.maximum(gaps.sum() + wait + visits[-1] - 180, 0)


def bakery(stock: Floats, random: Generator, count: int) -> Floats:
    """A week's loss on perishable goods. Demands move together, and half of what is unmet tries the next shelf."""
    crowd = random.lognormal(0, 0.25, (count, 7, 1))
    demand = crowd * random.gamma(6, np.array([60, 35, 20, 45, 10, 25]) / 6, (count, 7, len(stock)))
    demand += 0.5 * np.roll(np.maximum(demand - stock, 0), 1, axis=2)
    revenue = np.minimum(demand, stock) @ np.array([3.0, 5.0, 8.0, 4.0, 12.0, 6.0])
    return stock @ np.array([1.0, 2.5, 3.0, 2.5, 4.0, 1.5]) - revenue.mean(axis=1)


def maintenance(ages: Floats, random: Generator, count: int) -> Floats:
    """The cost per hour of replacing three wearing parts at a set age, or at a higher price when they fail first.

    One replication covers 40 lives of each part, and is a step function of the ages.
    """
    lives = random.weibull(np.array([2.5, 3.0, 4.0]), (count, 40, 3)) * np.array([100.0, 250.0, 60.0])
    costs = np.where(lives < ages, np.array([900.0, 2500.0, 400.0]), np.array([100.0, 400.0, 80.0]))
    return (costs.sum(axis=1) / np.minimum(lives, ages).sum(axis=1)).sum(axis=1)


UNBOUNDED = (-np.inf, np.inf)
PROBLEMS = [
    analytic("spring chain, N = 20", spring_chain, normal(1.0), np.full(20, 2.0), (-4, 4), 3000),
    analytic("Powell, N = 8", powell, normal(0.5), [3, -1, 0, 1] * 2, (-4, 5), 2000),
    analytic("Beale, N = 2", beale, normal(0.05), [1, 1], (-4.5, 4.5), 500),
    analytic("soft maximum, N = 40", soft_maximum, normal(0.05), np.ones(40), UNBOUNDED, 4000),
    analytic("rippled bowl, N = 12", rippled_bowl, normal(1.0), np.full(12, -4.0), (-10, 10), 2500),
    analytic("Zakharov, N = 6", zakharov, heavy_and_growing, np.full(6, 0.5), (-2, 3), 1500),
    simulation("tandem line, N = 4", tandem_line, np.full(4, 5.0), (0.5, 10), 1000, best=10.73026),
    simulation("appointments, N = 9", appointments, np.full(9, 30.0), (0, 60), 2000, best=162.4618),
    simulation("bakery, N = 6", bakery, np.full(6, 15.0), (0, np.inf), 1000, best=-535.7884),
    simulation("maintenance, N = 3", maintenance, np.full(3, 80.0), (5, 300), 600, best=13.1808),
]
