"""Ten problems that play no part in tuning `auto`, to show whether its lead carries over.

Do not read on if you tune `auto`. The problems are named by letters, so that their results tell nothing of them.

The first five are formulas, and the others simulations. Where a least value is not known in closed form, it is that of
the true loss, found by local searches from several starts, or by moves of whole units.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import bdtr, ndtr, pdtr

from benchmarks.problem import analytic, normal, relative, simulation
from leadline.optimize.arrays import Floats


def branin(x: Floats) -> float:
    valley = x[1] - 5.1 * x[0] ** 2 / (4 * np.pi**2) + 5 * x[0] / np.pi - 6
    return float(valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10)


def skewed(value: float, random: Generator) -> float:
    return 2 * (random.exponential() - 1)


def ferry_box(x: Floats) -> float:
    """The cost of shipping gravel in an open box of these sides: a posynomial, steep toward zero."""
    return float(40 / np.prod(x) + 40 * x[1] * x[2] + 20 * x[0] * x[2] + 10 * x[0] * x[1])


WELLS = np.array([[0.3, 0.65, 0.4, 0.7, 0.25], [0.75, 0.3, 0.6, 0.35, 0.55], [0.55, 0.8, 0.85, 0.2, 0.8]])
WELL_SHARPNESS = np.array([[9, 3, 6, 12, 2], [4, 8, 2, 3, 10], [5, 5, 9, 2, 4]])


def wells(x: Floats) -> float:
    """Three Gaussian wells of unequal depth and shape in a plain."""
    return float(-np.array([3.0, 1.8, 1.2]) @ np.exp(-np.sum(WELL_SHARPNESS * (x - WELLS) ** 2, axis=1)))


def creases(x: Floats) -> float:
    """Kinks that lie askew to the axes. The first parameter is best at its lower bound of 0."""
    z = x - np.array([0.0, 1.3, 3.1, 0.7, 2.2, 1.6, 3.4])
    return float(np.linspace(0.5, 2, 7) @ np.abs(z + 0.6 * np.roll(z, 2)) + x[0])


CASES = np.cos(np.outer(np.arange(1, 61), np.sqrt(np.arange(2, 14)))).cumsum(axis=1) / np.sqrt(np.arange(1, 13))
LABELS = np.sign(CASES @ np.sin(2.0 * np.arange(12)) + 0.4 * np.cos(7.0 * np.arange(60)))


def logistic_fit(x: Floats) -> float:
    """A penalized logistic regression on correlated features."""
    return float(np.logaddexp(0, -LABELS * (CASES @ x)).mean() + 0.005 * x @ x)


def junction(greens: Floats, random: Generator, count: int) -> Floats:
    """The mean queue over half an hour at a signal of three phases, each of which loses 4 seconds."""
    flows, cycle, cycles = np.array([0.17, 0.07, 0.12]), greens.sum() + 12, 25
    arrivals = np.maximum(flows * cycle + np.sqrt(flows * cycle) * random.standard_normal((cycles, count, 3)), 0)
    queue, total = np.zeros((count, 3)), np.zeros(count)
    for arrived in arrivals:
        queue = np.maximum(queue + arrived - 0.5 * greens, 0)
        total += (queue + arrived * (1 - greens / cycle) ** 2 / (2 - 4 * flows)).sum(axis=1)
    return total / cycles


PEOPLE = np.array([30, 24, 36, 20])
CONTACTS = np.array([2.6, 1.7, 3.2, 2.1])


def _infection_chances(effort: Floats) -> Floats:
    return CONTACTS * (1 - 0.9 * effort[:4]) * (1 - 0.5 * effort[4]) / PEOPLE


def _effort_cost(effort: Floats) -> float:
    return float(np.array([16.0, 14.0, 15.0, 9.0, 22.0]) @ effort**2)


def outbreaks(effort: Floats, random: Generator, count: int) -> Floats:
    """Cases in four wards, each a Reed-Frost epidemic from one case, plus the cost of distancing and of testing."""
    cases = np.zeros(count)
    for people, chance in zip(PEOPLE, _infection_chances(effort), strict=True):
        # Sellke's construction: a person falls ill once the cases so far exceed their resistance.
        resistance = np.sort(random.exponential(size=(count, people)), axis=1) / -np.log1p(-chance)
        cases += np.cumprod(resistance <= np.arange(1, people + 1), axis=1).sum(axis=1)
    return cases + _effort_cost(effort)


def expected_outbreaks(effort: Floats) -> float:
    cases = 0.0
    for people, chance in zip(PEOPLE, _infection_chances(effort), strict=True):
        ill = np.arange(people + 1)
        new = ill - ill[:, None]
        # Each case in turn meets those who are still well, and the outbreak ends when no case is left to do so.
        at_most = bdtr(np.maximum(new, 0), (people - ill)[:, None], chance) * (new >= 0)
        step, running = np.diff(at_most, axis=1, prepend=0), np.eye(people + 1)[0]
        for turn in ill:
            running = running @ step
            cases += turn * running[turn]
            running[turn] = 0
    return float(cases + _effort_cost(effort))


FORCES = np.array([1.0, 2.2, 0.6, 1.6, 3.0, 1.2])
LENGTHS = np.array([2.0, 1.0, 3.0, 1.5, 0.7, 1.2])
COLLAPSE = 150.0


def truss(areas: Floats, random: Generator, count: int) -> Floats:
    """The steel in six bars, plus the cost of a collapse averaged over 20 storms. One bar's failure is enough."""
    load = np.exp(0.25 * random.standard_normal((count, 20, 1)))
    strength = areas * np.exp(0.15 * random.standard_normal((count, 20, 6)))
    return LENGTHS @ areas + COLLAPSE * (load * FORCES > strength).any(axis=2).mean(axis=1)


def expected_truss(areas: Floats) -> float:
    z, weights = np.polynomial.hermite_e.hermegauss(120)
    stands = ndtr((np.log(areas / FORCES) - 0.25 * z[:, None]) / 0.15).prod(axis=1)
    return float(LENGTHS @ areas + COLLAPSE * (1 - weights @ stands / weights.sum()))


SEATS = 60


def _buyers(fares: Floats) -> Floats:
    return np.array([30, 26, 22, 20, 16, 14, 12, 9]) * np.exp(-((fares / np.linspace(70, 210, 8)) ** 2))


def flight(fares: Floats, random: Generator, count: int) -> Floats:
    """Less the takings of a flight whose fares are set for eight weeks. Buyers come in whole numbers."""
    at_most = pdtr(np.arange(SEATS), _buyers(fares)[:, None])
    demand = (random.random((count, 8, 1)) > at_most).sum(axis=2)
    return -np.diff(np.minimum(demand.cumsum(axis=1), SEATS), axis=1, prepend=0) @ fares


def expected_flight(fares: Floats) -> float:
    sold = (1 - pdtr(np.arange(SEATS), _buyers(fares).cumsum()[:, None])).sum(axis=1)
    return float(-np.diff(sold, prepend=0) @ fares)


KITS = np.array([[0, 1, 2, 3], [0, 4, 5, 6], [1, 4, 7, 8], [2, 5, 7, 9]])


def assembly(levels: Floats, random: Generator, count: int) -> Floats:
    """A day's holding cost and lost margin, over 12 days, when four products are built from ten parts.

    Stock is in whole units, and is made up to its level with a delay of one day.
    """
    orders = random.poisson([6, 4, 8, 3], (12, count, 4))
    used, cost = np.zeros((count, 10)), np.zeros(count)
    for day in orders:
        stock = np.rint(levels) - used
        opening = stock.copy()
        for kit, wanted, margin in zip(KITS, day.T, (14, 20, 9, 25), strict=True):
            built = np.minimum(stock[:, kit].min(axis=1), wanted)
            stock[:, kit] -= built[:, None]
            cost += margin * (wanted - built)
        used = opening - stock
        cost += stock @ np.array([0.3, 0.5, 0.2, 0.9, 0.4, 0.7, 0.25, 0.6, 0.35, 1.1])
    return cost / len(orders)


PROBLEMS = [
    analytic("held-out A, N = 2", branin, skewed, [6, 9], ([-5, 0], [10, 15]), 400, best=5 / (4 * np.pi)),
    analytic("held-out B, N = 3", ferry_box, relative(0.08), [3, 3, 3], (0.1, 6), 600, best=100.0),
    analytic("held-out C, N = 5", wells, normal(0.1), np.full(5, 0.5), (0, 1), 1000, best=-3.1309103571),
    analytic("held-out D, N = 7", creases, normal(0.4), np.full(7, 2.5), (0, 5), 1400),
    analytic(
        "held-out E, N = 12", logistic_fit, normal(0.01), np.zeros(12), (-np.inf, np.inf), 2000, best=0.4239216678
    ),
    simulation("held-out F, N = 3", junction, [30, 30, 30], (5, 90), 500, best=12.80621, seeded=False),
    simulation(
        "held-out G, N = 5", outbreaks, np.full(5, 0.1), (0, 1), 1000, best=33.88158589, exact=expected_outbreaks
    ),
    simulation("held-out H, N = 6", truss, np.full(6, 9.0), (0.5, 12), 1200, best=28.07092532, exact=expected_truss),
    simulation("held-out I, N = 8", flight, np.full(8, 80.0), (20, 400), 1500, best=-6730.72147, exact=expected_flight),
    simulation("held-out J, N = 10", assembly, np.full(10, 45.0), (0, 60), 1500, best=42.830796),
]
