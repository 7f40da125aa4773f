"""How often each warning is given when it should be, and how often any is given to a run that goes well."""

import argparse
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.driver import box, build, steps
from benchmarks.reference_problems import quadratic, quartic, rosenbrock
from benchmarks.smooth_problems import Loss, bowl, noisy

METHODS = ["auto", "1spsa", "dspkw-2c", "1rdsa-perm-dp", "2rdsa-perm-dp"]
BUDGET = 600
IMPROVING = 0.01  # of the first loss: a run that gains less in its last third is not still improving


@dataclass(frozen=True)
class Case:
    name: str
    loss: Loss
    dimension: int
    noise: float
    words: str = ""  # of the warning that is due
    shared: bool = False  # the seed decides the noise
    gains: dict[str, float] | None = None


HEALTHY = [
    Case("bowl", bowl, 1, 0.1),
    Case("bowl", bowl, 4, 0.01),
    Case("bowl", bowl, 4, 1.0),
    Case("bowl", bowl, 4, 30.0, shared=True),
    Case("bowl, one parameter starts at its best", lambda x: bowl(x[1:]) + (x[0] - 1) ** 2, 4, 0.1),
    Case("quadratic", quadratic, 10, 0.3),
    Case("quartic", quartic, 5, 0.1),
    Case("Rosenbrock", lambda x: rosenbrock(-x), 3, 0.1),
]
SICK = [
    Case("gain far too large", bowl, 4, 0.1, "diverges", gains={"a": 300, "c": 0.1}),
    Case("gain far too small", bowl, 4, 0.1, "Progress has stopped", gains={"a": 1e-6, "c": 0.1}),
    Case("noise 100 times the signal", bowl, 4, 1000.0, "oise"),
    Case("a parameter is ignored", lambda x: bowl(x[1:]), 4, 0.05, "'x0' has no measurable effect"),
    Case("the optimum is beyond a bound", lambda x: bowl(x[1:]) + (x[0] + 4) ** 2, 4, 0.1, "'x0' (min) rests"),
    Case("the simulator ignores all parameters", lambda x: 7.0, 4, 0.0, "same value"),
]


@dataclass(frozen=True)
class Outcome:
    ever: set[str]  # the warnings given at any time
    last: tuple[str, ...]
    share: float  # of the first loss, that is left
    late_gain: float  # the true one over the last third of the budget, as a share of the first loss


def outcome(case: Case, method: str, run: int) -> Outcome:
    spec: dict[str, Any] = {"name": method, **({"gains": case.gains} if case.gains else {})}
    space = box(np.ones(case.dimension), -3, 3)
    optimizer = build(space, spec, BUDGET, seed=run)
    given: set[str] = set()
    earlier = first = case.loss(space.start)
    for step in steps(optimizer, noisy(case.loss, case.noise, run, shared=case.shared)):
        report = optimizer.report(step.state)
        given.update(report.warnings)
        if step.state.spent <= 2 * BUDGET / 3:
            earlier = case.loss(report.recommendation.x)
    report = optimizer.report(step.state, ended=True)
    last = case.loss(report.recommendation.x)
    return Outcome(given | set(report.warnings), report.warnings, last / first, (earlier - last) / first)


def is_false(warning: str, case: Case, found: Outcome) -> bool:
    """Where the seed decides all noise, a run converges exactly, and it is true that progress has then stopped."""
    if "still improving" in warning:
        return found.late_gain < IMPROVING
    return not (case.shared and "did not move in the later half" in warning)


def false_alarms(runs: int) -> None:
    print("\n| method | runs that halved the loss | warned at the end | warned at any time |\n|---|---|---|---|")
    for method in METHODS:
        healthy = at_end = ever = 0
        for case in HEALTHY:
            for run in range(runs):
                found = outcome(case, method, run)
                if found.share < 0.5:
                    healthy += 1
                    at_end += any(is_false(warning, case, found) for warning in found.last)
                    ever += any(is_false(warning, case, found) for warning in found.ever)
        print(f"| `{method}` | {healthy} | {at_end} | {ever} |", flush=True)


def true_alarms(runs: int) -> None:
    print("\n| fault |", *(f"`{method}` |" for method in METHODS), "\n|---|" + "---|" * len(METHODS))
    for case in SICK:
        cells = [
            "no gains"
            if case.gains and method == "auto"
            else sum(case.words in " ".join(outcome(case, method, run).last) for run in range(runs))
            for method in METHODS
        ]
        print(f"| {case.name} |", *(f"{cell} |" for cell in cells), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10, help="of each method on each case")
    runs = parser.parse_args().runs
    false_alarms(runs)
    print(f"\nRuns of {runs} that end with the warning that is due:")
    true_alarms(runs)


if __name__ == "__main__":
    main()
