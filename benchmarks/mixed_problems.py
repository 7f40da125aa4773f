"""Eight noisy problems that mix the kinds of parameter. Each loss is least at exactly 0, at a point that can be chosen.

A loss takes the numbers of `x`, in which a choice is its index. In the first, third, fifth and last, the best choice is
a poor one at the start, and wins only once the other parameters suit it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy import cos, log, radians

from benchmarks.problem import Noise, Problem, analytic, normal

Parameter = dict[str, Any]
E12 = [1, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2]


def number(name: str, start: float, low: float, high: float, **kind: Any) -> Parameter:
    return {"name": name, "start": start, "min": low, "max": high, **kind}


def listed(name: str, start: float, values: list[float]) -> Parameter:
    return {"name": name, "start": start, "values": values}


def choice(name: str, *choices: str | bool) -> Parameter:
    return {"name": name, "start": choices[0], "choices": list(choices)}


def mixed(name: str, loss: Callable[..., float], noise: Noise, budget: int, *parameters: Parameter) -> Problem:
    def span(parameter: Parameter) -> tuple[float, float, float]:
        if "choices" in parameter:
            return 0, 0, len(parameter["choices"]) - 1
        values = parameter.get("values") or [parameter["min"], parameter["max"]]
        return parameter["start"], values[0], values[-1]

    def at(x: np.ndarray) -> float:
        return float(loss(*(round(v) if "choices" in p else v for v, p in zip(x, parameters, strict=True))))

    start, lower, upper = zip(*map(span, parameters), strict=True)
    problem = analytic(f"{name}, N = {len(parameters)}", at, noise, start, (lower, upper), budget)
    # Discrete parameters can be exactly right, so without a floor one lucky run would make a ratio.
    return replace(problem, parameters=list(parameters), floor=1e-4)


def lopsided(ratio: float) -> float:
    """Least at 1."""
    return ratio - 1 - log(ratio)


def growing(value: float, random: np.random.Generator) -> float:
    return (0.05 + 0.1 * value) * random.standard_normal()


def training(optimizer: int, rate: float, batch: float, layers: float, dropout: float) -> float:
    best_rate = (0.05, 0.001, 0.004)[optimizer] * np.sqrt(batch / 64)
    size = 0.1 * log(batch / 64) ** 2 + 0.04 * (layers - 5) ** 2 + 4 * (dropout - 0.05 * layers) ** 2
    return (0.4, 0, 0.25)[optimizer] + np.log1p(0.4 * log(rate / best_rate) ** 2) + size


def antenna(azimuth: float, tilt: float, power: float, elements: float, polarization: int) -> float:
    aim = (1 - cos(radians(azimuth - 340))) * (1 + elements / 8) + ((tilt - 6.5) / 6) ** 2
    return aim + 0.3 * log(power * elements / 120) ** 2 + 0.02 * (elements - 6) ** 2 + (0.5, 0.2, 0)[polarization]


def dispatch(rule: int, servers: float, threshold: float) -> float:
    staff, limit = ((6, 0.3), (9, 0.5), (13, 0.8), (8, 0.15))[rule]
    return (0.6, 0.9, 0, 0.4)[rule] + 3 * lopsided(staff / servers) + 3 * (threshold - limit) ** 2


def analog_filter(resistor: float, capacitor: float, gain: float, phase: float, buffered: int) -> float:
    corner = 2 * log(resistor * capacitor / (3.3 * 47)) ** 2 + 0.3 * log(resistor / 3.3) ** 2
    return np.log1p(corner) + 0.2 * (gain - 2.3) ** 2 + 1 - cos(phase - 2.8 - 0.5 * (gain - 2.3)) + 0.3 * (1 - buffered)


def reactor(catalyst: int, solvent: int, heat: float, minutes: float, dose: float, stages: float) -> float:
    hot = (heat - (70, 120, 95)[catalyst]) / 40
    course = hot**2 + 0.3 * (log(minutes / 30) + hot) ** 2 + 0.5 * lopsided(dose / 1.5) + 0.05 * (stages - 3) ** 2
    return ((0.5, 0.7, 0.9), (0.6, 0.4, 0), (0.8, 0.3, 0.6))[catalyst][solvent] + 2 * (1 - np.exp(-course / 2))


def corridor(first: float, second: float, third: float, cycle: float, lanes: float, turn: int) -> float:
    offsets = 2 * np.pi * np.diff([0, first, second, third]) - np.array([18, 35, 26]) * 2 * np.pi / cycle
    return 0.5 * np.sum(1 - cos(offsets)) + 4 * lopsided(80 / cycle) + 0.3 * (lanes - 3) ** 2 + (0.35, 0)[turn]


def warehouse(reorder: float, lot: float, pallet: float, review: float, markup: float, hour: float, way: int) -> float:
    stock = 3 * lopsided((25 + 5 * review) / reorder) + lopsided(lot / 240) + 0.4 * log(lot / pallet / 10) ** 2
    rest = 0.1 * (review - 3) ** 2 + 8 * (markup - 0.35) ** 2 + 0.3 * (1 - cos(2 * np.pi * (hour - 23) / 24))
    return stock + rest + (0.3, 0, 0.6, 0.15)[way]


def solver(
    scheme: int, adaptive: int, step: float, cells: float, order: float, relax: float, damping: float, angle: float
) -> float:
    grid = 0.15 * log(step * cells / (0.5, 8, 2)[scheme]) ** 2 + 0.2 * log(cells / 200) ** 2 + 0.1 * (order - 4) ** 2
    sweep = 2 * (relax - (1.0, 1.6, 1.3)[scheme]) ** 2 + 2 * (damping - 0.4 * relax + 0.3) ** 2
    return (0.7, 0, 0.4)[scheme] + 0.25 * (1 - adaptive) + grid + sweep + 0.4 * (1 - cos(radians(2 * (angle - 170))))


PROBLEMS = [
    mixed(
        "training",
        training,
        normal(0.05),
        120,
        choice("optimizer", "momentum", "adam", "rmsprop"),
        number("rate", 0.03, 1e-5, 1, scale="log"),
        listed("batch", 16, [8, 16, 32, 64, 128, 256, 512]),
        number("layers", 2, 1, 10, type="int"),
        number("dropout", 0.5, 0, 0.8, step=0.05),
    ),
    mixed(
        "antenna",
        antenna,
        normal(0.15),
        120,
        number("azimuth", 80, 0, 360, periodic=True),
        number("tilt", 2, 0, 15, step=0.5),
        number("power", 5, 1, 200, scale="log"),
        listed("elements", 2, [2, 4, 6, 8, 12, 16]),
        choice("polarization", "vertical", "horizontal", "slant"),
    ),
    mixed(
        "dispatch",
        dispatch,
        normal(0.1),
        100,
        choice("rule", "fifo", "random", "shortest", "deadline"),
        number("servers", 4, 2, 20, type="int"),
        number("threshold", 0.2, 0, 1),
    ),
    mixed(
        "filter",
        analog_filter,
        growing,
        120,
        listed("resistor", 1.2, E12),
        number("capacitor", 10, 1, 1000, scale="log"),
        number("gain", 1, 0.5, 5, step=0.1),
        number("phase", -2, -np.pi, np.pi, periodic=True),
        choice("buffered", False, True),
    ),
    mixed(
        "reactor",
        reactor,
        normal(0.08),
        150,
        choice("catalyst", "nickel", "palladium", "copper"),
        choice("solvent", "water", "ethanol", "toluene"),
        number("heat", 55, 40, 150, step=5),
        number("minutes", 10, 2, 240, scale="log"),
        number("dose", 0.6, 0.2, 5),
        number("stages", 1, 1, 6, type="int"),
    ),
    mixed(
        "corridor",
        corridor,
        normal(0.15),
        150,
        *(number(name, 0, 0, 1, periodic=True) for name in ("first", "second", "third")),
        number("cycle", 50, 40, 150, step=5),
        number("lanes", 2, 1, 4, type="int"),
        choice("turn", "permitted", "protected"),
    ),
    mixed(
        "warehouse",
        warehouse,
        growing,
        160,
        number("reorder", 100, 10, 150, type="int"),
        number("lot", 50, 10, 1000, type="int", scale="log"),
        listed("pallet", 12, [6, 12, 24, 48, 96]),
        number("review", 7, 1, 10, type="int"),
        number("markup", 0.6, 0, 1, step=0.01),
        number("hour", 6, 0, 24, periodic=True),
        choice("carrier", "road", "rail", "air", "barge"),
    ),
    mixed(
        "solver",
        solver,
        normal(0.1),
        200,
        choice("scheme", "explicit", "implicit", "split"),
        choice("adaptive", False, True),
        number("step", 0.002, 1e-4, 1, scale="log"),
        number("cells", 40, 10, 2000, type="int", scale="log"),
        listed("order", 2, [1, 2, 4, 6, 8]),
        number("relax", 0.9, 0.5, 1.9, step=0.05),
        number("damping", 0.7, 0, 1),
        number("angle", 40, 0, 180, periodic=True),
    ),
]
