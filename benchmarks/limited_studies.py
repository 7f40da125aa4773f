"""Studies with limits. The search was developed on `TUNING`, and first met `HELD_OUT` when it was finished."""

import numpy as np
from scipy.special import expit, ndtr

from benchmarks.limited_simopt import SIMOPT
from benchmarks.limited_study import formula, ranges, simulation


def ball(x):
    return {"value": x @ np.linspace(1, 2, len(x)), "radius": x @ x}


def tilted_bowl(x):
    weights = np.linspace(0.5, 3, len(x))
    return {
        "value": weights @ (x - 1) ** 2 + 0.5 * x[0] * x[1],
        "load": x.sum(),
        "skew": x[0] - x[-1] + 0.2 * x[2] ** 2,
    }


def rosen_suzuki(x):
    """Problem 43 of Hock and Schittkowski."""
    a, b, c, d = x
    return {
        "value": a * a + b * b + 2 * c * c + d * d - 5 * a - 5 * b - 21 * c + 7 * d,
        "g1": x @ x + a - b + c - d,
        "g2": a * a + 2 * b * b + c * c + 2 * d * d - a - d,
        "g3": 2 * a * a + b * b + c * c + 2 * a - b - d,
    }


def hock_schittkowski_100(x):
    a, b, c, d, e, f, g = x
    loss = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f * f + g**4
    return {
        "value": loss - 4 * f * g - 10 * f - 8 * g,
        "g1": 2 * a * a + 3 * b**4 + c + 4 * d * d + 5 * e,
        "g2": 7 * a + 3 * b + 10 * c * c + d - e,
        "g3": 23 * a + b * b + 6 * f * f - 8 * g,
        "g4": 4 * a * a + b * b - 3 * a * b + 2 * c * c + 5 * f - 11 * g,
    }


def spring(x):
    wire, coil, turns = x
    stress = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2)
    return {
        "value": (turns + 2) * coil * wire**2,
        "deflection": coil**3 * turns / (71785 * wire**4),
        "stress": stress,
        "surge": 140.45 * wire / (coil**2 * turns),
    }


def stations(x, work):
    """Three queues in a row, with arrivals at the rates 1, 2 and 1.5."""
    return {"value": np.array([3, 1, 2]) @ x, "wait": (work / (x - [1, 2, 1.5])).sum(axis=1)}


def stock(x, demand):
    short = np.maximum(demand - x, 0).sum(axis=(1, 2)) / demand.sum(axis=(1, 2))
    return {"value": np.maximum(x - demand, 0).mean(axis=1) @ [1, 3, 0.5, 2], "short": short}


def portfolio(x, shocks):
    own, market = shocks[..., :-1] * [0.02, 0.1, 0.15, 0.2, 0.3, 0.35], shocks[..., -1:] * np.linspace(0, 0.15, 6)
    swing = (own + market) @ x
    return {"value": x @ [0.02, 0.06, 0.05, 0.11, 0.13, 0.07] + swing.mean(axis=1), "risk": (swing**2).mean(axis=1)}


ROSEN_SUZUKI = rosen_suzuki, ranges(-3, 4, [0, 0, 0, 0]), ["g1 <= 8", "g2 <= 10", "g3 <= 5"]
HS_100 = (
    hock_schittkowski_100,
    ranges([-2, -2, -3, 0, -2, -2, -2], [5, 4, 3, 8, 2, 4, 4], [1, 2, 0, 4, 0, 1, 1]),
    ["g1 <= 127", "g2 <= 282", "g3 <= 196", "g4 <= 0"],
)
TUNING = [
    formula("ball", ball, ranges(-2, 2, [0.3] * 5), ["radius <= 2"], 400, {"value": 0.2, "radius": 0.2}),
    formula(
        "tilted bowl",
        tilted_bowl,
        ranges(-3, 3, [2] * 8),
        ["load <= 2", "skew >= 0"],
        800,
        {"value": 1.0, "load": 0.5, "skew": 0.3},
    ),
    formula("Rosen-Suzuki", *ROSEN_SUZUKI, 500, {"value": 1.0, "g1": 0.5, "g2": 0.5, "g3": 0.5}),
    formula("Rosen-Suzuki, no noise", *ROSEN_SUZUKI, 150),
    formula("HS 100", *HS_100, 500, {"value": 0.1, "g1": 0.1, "g2": 0.1, "g3": 0.1, "g4": 0.1}),
    formula(
        "spring, no noise",
        spring,
        ranges([0.04, 0.25, 2], [0.2, 1.3, 15], [0.08, 0.6, 8], scale="log"),
        ["deflection >= 1", "stress <= 1", "surge >= 1"],
        150,
    ),
    simulation(
        "stations",
        lambda random, count: random.gamma(4, 1 / 4, (count, 3)),
        stations,
        ranges([1.05, 2.05, 1.55], 8, [5, 5, 5]),
        ["wait <= 3"],
        300,
    ),
    simulation(
        "stock",
        lambda random, count: random.gamma(4, [10, 5, 20, 8], (count, 10, 4)),
        stock,
        ranges(0, 200, [30] * 4),
        ["short <= 0.05"],
        500,
        sample=10_000,
    ),
    simulation(
        "portfolio",
        lambda random, count: random.standard_normal((count, 25, 7)),
        portfolio,
        ranges(0, 1, [0.5, 0.1, 0.1, 0.1, 0.1, 0.1]),
        ["x0 + x1 + x2 + x3 + x4 + x5 == 1", "risk <= 0.02"],
        600,
        sample=4000,
        direction="maximize",
    ),
    *SIMOPT,
]


def cantilever(x):
    return {"value": 0.0624 * x.sum(), "deflection": np.array([61, 37, 19, 7, 1]) @ x**-3.0}


def welded_beam(x):
    weld, length, height, width = x
    radius = np.hypot(length / 2, (weld + height) / 2)
    direct = 6000 / (2**0.5 * weld * length)
    inertia = 2**1.5 * weld * length * (length**2 / 12 + ((weld + height) / 2) ** 2)
    twisting = 6000 * (14 + length / 2) * radius / inertia
    return {
        "value": 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length),
        "shear": np.sqrt(direct**2 + direct * twisting * length / radius + twisting**2),
        "stress": 504_000 / (width * height**2),
        "buckling": 102_372 * (1 - 0.02823 * height) * height * width**3,
    }


def reactor(x):
    heat, time, feed = x
    first, second = np.exp(4 - 1500 / heat), np.exp(9 - 4000 / heat)
    made = feed * first / (first - second) * (np.exp(-second * time) - np.exp(-first * time))
    return {"value": made / (time + 1), "waste": feed * (1 - np.exp(-first * time)) - made, "heat": feed * first}


def doses(x):
    return {"value": expit(-2 + 2.2 * np.sqrt(x) @ [1, 0.7, 0.5]), "toxic": expit(-4 + x @ [2.5, 1, 0.4] + x[1] * x[2])}


def redundancy(x):
    return {"value": np.array([1, 2, 1.5, 0.7]) @ x**1.5, "works": ndtr(x - [0.2, 0.5, 0, 0.8]).prod()}


def wide_valley(x):
    loss = np.geomspace(0.3, 10, len(x)) @ (x - 0.5 * np.roll(x, 1) - 1) ** 2
    return {"value": loss, "size": np.sqrt(1 + x @ x), "peak": np.log(np.exp(2 * x[:4]).sum())}


def clinic(x, times):
    """Six patients are booked at the gaps x. The doctor's idle time is the loss."""
    wait, waits, idle = np.zeros(times.shape[:2]), 0.0, 0.0
    for patient, gap in enumerate(x):
        behind = wait + times[..., patient] - gap
        wait, idle = np.maximum(behind, 0), idle + np.maximum(-behind, 0)
        waits = waits + wait
    return {"value": idle.mean(axis=1), "wait": waits.mean(axis=1) / len(x)}


def coin(*names):
    return lambda means, random: {key: float(random.random() < y) if key in names else y for key, y in means.items()}


def percent(share):
    return lambda means, random: {key: y * (1 + share / 100 * random.standard_normal()) for key, y in means.items()}


HELD_OUT = [
    formula("cantilever", cantilever, ranges(1, 10, [7] * 5), ["deflection <= 1"], 400, percent(3)),
    formula(
        "welded beam, no noise",
        welded_beam,
        ranges(0.1, [2, 10, 10, 2], [0.5, 5, 5, 0.8]),
        ["shear <= 13600", "stress <= 30000", "buckling >= 6000", "x0 <= x3"],
        200,
    ),
    formula(
        "reactor",
        reactor,
        ranges([300, 0.2, 0.5], [480, 6, 5], [340, 3, 1]),
        ["waste <= 0.25", "heat <= 4"],
        240,
        {"value": 0.02, "waste": 0.02, "heat": 0.1},
        direction="maximize",
    ),
    formula(
        "doses", doses, ranges(0.01, 2, [0.1] * 3), ["toxic <= 0.2"], 1500, coin("value", "toxic"), direction="maximize"
    ),
    formula("redundancy", redundancy, ranges(0.5, 6, [5] * 4), ["works >= 0.9"], 1500, coin("works")),
    formula(
        "wide valley",
        wide_valley,
        ranges(-3, 4, [-1] * 12),
        ["size <= 5", "peak <= 3"],
        1000,
        {"value": 0.5, "size": 0.1, "peak": 0.2},
    ),
    simulation(
        "clinic",
        lambda random, count: random.lognormal(2.2, 0.5, (count, 5, 5)),
        clinic,
        ranges(2, 30, [22] * 5),
        ["wait <= 3"],
        500,
        sample=10_000,
    ),
]
