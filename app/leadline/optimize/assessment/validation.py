"""Measures the recommendation on fresh seeds when the search is over, and the start on some of the same seeds."""

import math
from dataclasses import dataclass, field

import numpy as np

from leadline.optimize import samples
from leadline.optimize.arrays import Floats, Random, draw_seeds
from leadline.optimize.method import Loop

PHASE = "validation"
UNANIMOUS = 6  # pairs that all fall one way by chance once in 64 times
FEWEST_TIES = 5  # whole numbers, such as counts, tie by chance


@dataclass(frozen=True, slots=True)
class Validation:
    """Losses at one recommendation, one for each seed. NaN is a failure, or a seed that the start did not get."""

    at_best: Floats = field(default_factory=lambda: np.empty(0))
    at_start: Floats = field(default_factory=lambda: np.empty(0))
    spent: int = 0
    is_start: bool = False  # the recommendation is the start itself


@dataclass(frozen=True, slots=True)
class Verdict:
    """What the validation shows, as losses."""

    runs: int = 0  # at the recommendation
    failures: int = 0  # among them
    loss: float | None = None
    interval: tuple[float, float] | None = None
    start_loss: float | None = None
    better: bool | None = None
    worse: bool = False


def runs_due(reserve: int, done: int, available: int, *, use_leftover: bool) -> int:
    """How many validation runs to add to those `done`.

    A search seldom ends exactly on its budget. What it leaves goes to the validation, unless that would double it.
    """
    total = done + available
    leftover = total - max(reserve, done)
    goal = 2 * reserve if use_leftover and leftover <= reserve else reserve
    return max(min(goal, total) - done, 0)


def plan(best: Floats, start: Floats, count: int, random: Random) -> Loop:
    """A third of the runs go to the start: enough to tell the two apart, while the value's interval stays narrow."""
    is_start = bool(np.array_equal(best, start))
    pairs = 0 if is_start else max(count // 3, 2 if count >= 5 else 0)
    seeds = draw_seeds(random, count - pairs)
    points = np.repeat([best, start], [count - pairs, pairs], axis=0)
    return Loop(points, np.concatenate([seeds, seeds[:pairs]]), PHASE, {"pairs": pairs, "is_start": is_start})


def add(validation: Validation | None, loop: Loop, losses: Floats) -> Validation:
    earlier = validation or Validation()
    at_best, paired = np.split(losses, [len(losses) - loop.memo["pairs"]])
    return Validation(
        np.concatenate([earlier.at_best, at_best]),
        np.concatenate([earlier.at_start, paired, np.full(len(at_best) - len(paired), np.nan)]),
        earlier.spent + len(losses),
        loop.memo["is_start"],
    )


def judge(validation: Validation) -> Verdict:
    succeeded = np.isfinite(validation.at_best)
    at_best, at_start = validation.at_best[succeeded], validation.at_start[succeeded]
    runs, failures = len(succeeded), len(succeeded) - len(at_best)
    if failures > len(at_best):  # the few that succeeded say little about the point
        return Verdict(runs, failures)
    paired = np.isfinite(at_start)
    loss, interval = samples.mean(at_best), _interval(at_best, at_start[paired])
    if validation.is_start:
        return Verdict(runs, failures, loss, interval, start_loss=loss, better=False)
    if not paired.any():
        return Verdict(runs, failures, loss, interval)
    # The start had only some of the seeds. Taking out their luck keeps its value comparable with the other.
    start_loss = samples.mean(at_start[paired]) + (loss - samples.mean(at_best[paired]))
    gains = at_start[paired] / 2 - at_best[paired] / 2  # halved, so that they cannot overflow
    return Verdict(
        runs,
        failures,
        loss,
        interval,
        start_loss if math.isfinite(start_loss) else None,
        better=_is_positive(gains) if len(gains) > 1 else None,
        worse=len(gains) > 1 and _is_positive(-gains),
    )


def _interval(at_best: Floats, at_start: Floats) -> tuple[float, float] | None:
    if len(at_best) < 2:
        return None
    low, high = samples.interval(at_best)
    if low == high:
        # A width of zero says that there is no noise, and there may only have been too few runs to see it.
        noisy_start = len(at_start) > 1 and at_start.min() < at_start.max()
        if noisy_start or (low.is_integer() and len(at_best) < FEWEST_TIES):
            return None
    return (low, high) if math.isfinite(low) and math.isfinite(high) else None


def _is_positive(gains: Floats) -> bool:
    """One huge gain widens the interval past zero, so a count of signs is heard too."""
    return samples.interval(gains)[0] > 0 or (len(gains) >= UNANIMOUS and bool(gains.min() > 0))
