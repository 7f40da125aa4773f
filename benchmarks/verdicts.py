"""How often the validation's intervals cover and its verdicts are right, for many kinds of noise.

The answer is given and only the validation runs, so that thousands of sessions take seconds.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.driver import from_spec
from leadline.optimize.arrays import Floats, random_stream
from leadline.optimize.assessment import validation
from leadline.optimize.assessment.report import Report
from leadline.optimize.optimizer import Optimizer

SIZES = (5, 15, 100)  # of the validation: the defaults for budgets of 100, 300 and 2,000
START, ANSWER = np.ones(1), np.zeros(1)
SEARCHED = 200  # runs near the answer, which stand for the search

# Draws values of given means, at a level that is 1 at the answer.
Noise = Callable[[np.random.Generator, Floats], Floats]
NOISES: dict[str, tuple[Noise, float]] = {
    "normal": (lambda random, level: level + random.normal(size=len(level)), 1.0),
    "exponential": (lambda random, level: random.exponential(level), 1.0),
    "counts, mean 1": (lambda random, level: random.poisson(level) + 0.0, 1.0),
    "0 or 1, chance 0.2": (lambda random, level: random.binomial(1, 0.2 * level) + 0.0, 0.2),
    "0 or 1, chance 0.03": (lambda random, level: random.binomial(1, 0.03 * level) + 0.0, 0.03),
    "normal, and 100 more with chance 0.02": (
        lambda random, level: random.normal(0, 0.1, len(level)) + 100 * random.binomial(1, 0.02 * level),
        2.0,
    ),
}


def session(**spec: Any) -> Optimizer:
    return from_spec({"parameters": [{"name": "x", "min": 0, "max": 1, "start": 1}], "budget": 1000} | spec)


def validated(optimizer: Optimizer, size: int, run: int, draw: Callable[[Floats], Floats]) -> Report:
    """`draw` takes 1 for each run at the start, and 0 for each at the answer."""
    state, loop = optimizer.start(), validation.plan(ANSWER, START, size, random_stream(run, 0))
    near = np.linspace(0, 0.1, SEARCHED)
    results = draw(near)
    state.levels.add(results)
    state.latest_runs.add(near[:, None], results)
    return optimizer.report(optimizer.update(state, loop, draw(loop.points[:, 0]))[0])


def percent(outcomes: list[bool]) -> str:
    return f"{np.mean(outcomes):.1%}" if outcomes else "-"


def values(runs: int) -> None:
    print("| noise | validation | given | covers | false `better` | false `worse` | false `met` | false drift |")
    print("|---" * 8 + "|")
    for name, (noise, mean) in NOISES.items():
        random, plain = np.random.default_rng(0), session(method={"name": "1spsa"})
        limited = session(outputs=["y"], objective="y", constraints=[f"y <= {mean * 0.999}"])
        for size in SIZES:
            # For coverage the start is three times as bad. For the false verdicts it is just as good.
            gaining = [validated(plain, size, run, lambda at: noise(random, 1 + 2 * at)) for run in range(runs)]  # noqa: B023
            level = [validated(plain, size, run, lambda at: noise(random, 1 + 0 * at)) for run in range(runs)]  # noqa: B023
            limits = [
                validated(limited, size, run, lambda at: np.tile(noise(random, 1 + 2 * at), (2, 1)).T)  # noqa: B023
                for run in range(runs)
            ]
            given = [ends for each in gaining if (ends := each.recommendation.value_interval)]
            cells = (
                f"{len(given) / runs:.0%}",
                percent([low <= mean <= high for low, high in given]),
                percent([bool(each.recommendation.better_than_start) for each in level]),
                percent([bool(each.recommendation.x[0]) for each in level]),
                percent([each.recommendation.standings == ("met",) for each in limits]),
                percent(["drifts" in " ".join(each.warnings) for each in level]),
            )
            print(f"| {name} | {size} | {' | '.join(cells)} |", flush=True)


def misfits(runs: int) -> None:
    print("\n| true misfit of 20 outputs | validation | covers | called beyond noise |\n|---|---|---|---|")
    optimizer, random = session(outputs=[{"name": "y", "target": [0.0] * 20}]), np.random.default_rng(0)
    for bias in (0.0, 1.0, 3.0):  # in deviations of the noise; 1 is what a target that is itself one run shows

        def draw(at: Floats, bias: float = bias) -> Floats:
            return bias + 3 * at[:, None] + random.normal(size=(len(at), 21))

        for size in SIZES:
            answers = [validated(optimizer, size, run, draw).recommendation for run in range(runs)]
            ends = [each.value_interval for each in answers if each.value_interval]
            covers = percent([low <= 20 * bias**2 <= high for low, high in ends])
            beyond = percent([bool(each.fit and each.fit.beyond_noise) for each in answers])
            print(f"| {20 * bias**2:g} | {size} | {covers} | {beyond} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500, help="of each row")
    runs = parser.parse_args().runs
    values(runs)
    misfits(runs)


if __name__ == "__main__":
    main()
