"""The stopping rules `target` and `plateau`.

A method's probes lie around its iterate, so their values say little about the value at the recommendation. A session
with a stopping rule therefore adds checks to its inner loops: runs at the recommendation itself, on fresh seeds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate

import numpy as np

from leadline.optimize import samples
from leadline.optimize.arrays import Floats, Ints
from leadline.optimize.method import Loop

CHECK_EVERY = 10  # evaluations
MOST_CHECKS = 20  # in one loop

WINDOWS = (5, 10, 20, 40, 80)  # of the latest checks: short ones answer soon, and long ones see through noise
CONFIDENCE = 0.998  # high, because the question is asked again after every check
FEWEST_TIES = 20  # a run of equal values may be luck when the values are counts

FEWEST_CHECKS = 5  # in a stretch
FEWEST_LOOPS = 3
NEGLIGIBLE_GAIN = 1e-6  # as a share of the gain so far
NEGLIGIBLE_MOVE = 1e-3  # as a share of a parameter's scale


def checks_due(spent: int, size: int) -> int:
    """How many checks join a method's loop of `size` evaluations, when `spent` were planned before it."""
    checks = 0
    while checks < _checks_in(spent, size + checks):
        checks += 1
    return checks


def open_checks(spent: int, open_sizes: Sequence[int]) -> int:
    """How many evaluations of the open loops are checks. Their place in the run fixes that."""
    return sum(map(_checks_in, accumulate(open_sizes, initial=spent), open_sizes))


def _checks_in(spent: int, size: int) -> int:
    return min((spent + size) // CHECK_EVERY - spent // CHECK_EVERY, MOST_CHECKS)


def add_checks(loop: Loop, best: Floats, start: Floats, seeds: Ints, checked_at: int) -> Loop:
    """`checked_at` counts the evaluations that `best` rests on. In duels, it plays against the start."""
    return Loop(
        np.concatenate([loop.points, np.tile(best, (len(seeds), 1))]),
        np.concatenate([loop.seeds, seeds]),
        loop.phase,
        {**loop.memo, "checks": len(seeds), "checked_at": checked_at},
        None if loop.versus is None else np.concatenate([loop.versus, np.tile(start, (len(seeds), 1))]),
    )


def split_checks(loop: Loop, values: Floats, losses: Floats) -> tuple[Loop, Floats, list[float]]:
    """The method's own loop and values, and the losses of the checks that succeeded."""
    if "checks" not in loop.memo:
        return loop, values, []
    own = len(values) - loop.memo["checks"]
    checks = [loss for loss in losses[own:].tolist() if math.isfinite(loss)]
    versus = None if loop.versus is None else loop.versus[:own]
    return replace(loop, points=loop.points[:own], seeds=loop.seeds[:own], versus=versus), values[:own], checks


@dataclass(slots=True)
class Target:
    latest: list[float] = field(default_factory=list)

    def is_reached(self, checks: list[float], target: float) -> bool:
        """Takes a loop's checks, and says whether the mean of the latest ones is surely at or below the target."""
        self.latest = (self.latest + checks)[-WINDOWS[-1] :]
        windows = (self.latest[-size:] for size in WINDOWS if checks and size <= len(self.latest))
        return any(_is_surely_below(window, target) for window in windows)


def _is_surely_below(window: list[float], target: float) -> bool:
    if min(window) == max(window):
        return len(window) >= FEWEST_TIES and window[0] <= target
    if sum(loss / len(window) for loss in window) > target:  # the usual case, and far cheaper than the interval
        return False
    return samples.interval(np.array(window), CONFIDENCE)[1] <= target


@dataclass(slots=True)
class Stretch:
    """A part of the run that is at least `plateau` evaluations long."""

    began: int  # evaluations spent by then
    origin: Floats  # the iterate then, in shares of the parameters' scales
    loops: int = 0
    path: float = 0.0  # the sum of the mean squares of its steps
    count: int = 0  # of its checks
    mean: float = 0.0
    scatter: float = 0.0  # the root of their sum of squares about the mean

    def add(self, checks: list[float], step: float) -> None:
        self.loops += 1
        self.path += step * step
        for loss in checks:
            self.count += 1
            self.scatter = math.hypot(self.scatter, (loss - self.mean) * math.sqrt(1 - 1 / self.count))
            self.mean += loss / self.count - self.mean / self.count

    def is_heading_somewhere(self, position: Floats) -> bool:
        """Whether the iterate went much farther than a random walk with the same steps would."""
        move = position - self.origin
        by_chance = self.path * (1 + 3 * math.sqrt(2 / len(move)))
        return bool(np.abs(move).max() > NEGLIGIBLE_MOVE and np.mean(move**2) > by_chance)


@dataclass(slots=True)
class Plateau:
    """Compares each stretch with the one before it."""

    stretch: Stretch
    first_mean: float | None = None
    previous_mean: float = 0.0
    previous_count: int = 0

    def is_reached(self, length: int, checked_at: int, spent: int, position: Floats) -> bool:
        """`checked_at` is what was spent when the latest checks were planned; with overlapping loops it lags."""
        stretch = self.stretch
        if checked_at - stretch.began < length or stretch.count < FEWEST_CHECKS or stretch.loops < FEWEST_LOOPS:
            return False
        progressed = self._has_gained() or stretch.is_heading_somewhere(position)
        if self.first_mean is None:
            self.first_mean = stretch.mean
        self.previous_mean, self.previous_count = stretch.mean, stretch.count
        self.stretch = Stretch(spent, position)
        return not progressed

    def _has_gained(self) -> bool:
        """One standard error is enough: stopping too early costs more than one more stretch."""
        if self.first_mean is None:
            return True
        stretch = self.stretch
        deviation = stretch.scatter / math.sqrt(stretch.count - 1)
        error = deviation * math.sqrt(1 / stretch.count + 1 / self.previous_count)
        return self.previous_mean - stretch.mean > error + NEGLIGIBLE_GAIN * abs(self.first_mean - stretch.mean)
