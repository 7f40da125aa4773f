"""SimOpt's problems with constraints.

Their runs are SimOpt's own. The expected values of three come from arrays of the same random inputs, since a hundred
thousand of SimOpt's runs for each answer would take too long. A 0/1 output is smoothed there by a fraction of its
noise, so that the optimum can be found by its slopes.
"""

from functools import cache

import numpy as np
from scipy.special import expit

from benchmarks.limited_study import Study, ranges
from benchmarks.reference_problems import replicate, simulated

SAMPLE = 100_000


@cache
def inputs(name):
    random = np.random.default_rng(2**40)
    if name == "FACSIZE-1":
        demand = random.multivariate_normal([100] * 3, [[2000, 1500, 500], [1500, 2000, 750], [500, 750, 2000]], SAMPLE)
        return demand[(demand >= 0).all(axis=1)].T.copy()
    if name == "CONTAM-2":
        return random.beta(1, 30, SAMPLE), random.beta(1, 17 / 3, (4, SAMPLE)), random.beta(1, 3 / 7, (4, SAMPLE))
    return random.gamma(1, 1, SAMPLE) * random.exponential(1, (3, SAMPLE)) * [[50], [20], [30]]


def facility(x):
    return {"value": x.sum(), "stockout": 1 - expit(x[:, None] - inputs("FACSIZE-1")).prod(axis=0).mean()}


def facility_run(x, seed):
    return {"value": x.sum(), "stockout": round(simulated("FACSIZE-1", x, seed).stoch_constraints[0, 0] + 0.05)}


def contamination(x):
    level, spreading, restoring = inputs("CONTAM-2")
    outputs = {"value": x.sum(), "clean0": np.mean(level <= 0.1)}
    for i in range(1, 5):
        level = spreading[i - 1] * (1 - x[i]) * (1 - level) + (1 - restoring[i - 1] * x[i]) * level
        outputs[f"clean{i}"] = expit((0.1 - level) / 0.001).mean()
    return outputs


def contamination_run(x, seed):
    excesses = simulated("CONTAM-2", x, seed).stoch_constraints[0]
    return {"value": x.sum()} | {f"clean{i}": round(0.8 - excess) for i, excess in enumerate(excesses)}


def revenue(x):
    left, earned = x[0], -80 * x[0]
    for reserved, demand, price in zip(x, inputs("RMITD-1"), (100, 300, 400), strict=True):
        sold = np.minimum(np.maximum(left - reserved, 0), demand)
        left, earned = left - sold, earned + price * sold
    return {"value": earned.mean()}


def network(x, seeds=range(20)):
    return {"value": np.mean([replicate("NETWORK-1", x, seed) for seed in seeds])}


SIMOPT = [
    Study(
        "NETWORK-1",
        {
            "parameters": ranges(0, 1, [0.1] * 10),
            "constraints": [" + ".join(f"x{i}" for i in range(10)) + " == 1"],
            "budget": 300,
        },
        lambda generator: lambda x, seed: network(x, [seed]),
        network,
        optimum=[0.0, 0.2988, 0.1989, 0.1425, 0.1034, 0.082, 0.0621, 0.044, 0.0388, 0.0295],  # the best known
    ),
    Study(
        "FACSIZE-1",
        {
            "parameters": ranges(0, 500, [300] * 3),
            "outputs": ["stockout"],
            "constraints": ["stockout <= 0.05"],
            "budget": 2000,
        },
        lambda generator: facility_run,
        facility,
    ),
    Study(
        "CONTAM-2",
        {
            "parameters": ranges(0, 1, [1] * 5),
            "outputs": [f"clean{i}" for i in range(5)],
            "constraints": [f"clean{i} >= 0.8" for i in range(5)],
            "budget": 2000,
        },
        lambda generator: contamination_run,
        contamination,
    ),
    Study(
        "RMITD-1",
        {
            "parameters": ranges(0, 300, [100, 50, 30]),
            "constraints": ["x0 >= x1", "x1 >= x2"],
            "direction": "maximize",
            "budget": 1000,
        },
        lambda generator: lambda x, seed: {"value": -replicate("RMITD-1", x, seed)},
        revenue,
    ),
]
