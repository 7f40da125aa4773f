"""The interval for a mean of repeated runs, allowing for 0/1 values, ties and events too rare to have occurred."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from leadline.optimize import samples
from leadline.optimize.arrays import Flags, Floats
from leadline.optimize.assessment import rare_events

Interval = tuple[float, float]

FEWEST_TIES = 5  # whole numbers, such as counts, tie by chance


@dataclass(slots=True)
class Levels:
    """Finds the columns of the results that only ever take two values, as a success or a failure does."""

    low: Floats | None = None
    high: Floats | None = None
    few: Flags | None = None  # the columns that have shown no third value
    settled: bool = False  # none is left

    def add(self, results: Floats) -> None:
        if self.settled or not len(results):
            return
        rows = results.reshape(len(results), -1)
        if self.low is not None and self.high is not None:
            rows = np.vstack([rows, self.low, self.high])
        self.low, self.high = np.fmin.reduce(rows), np.fmax.reduce(rows)
        few = ~((rows > self.low) & (rows < self.high)).any(axis=0)
        self.few = few if self.few is None else few & self.few
        self.settled = not self.few.any()

    def flipped(self, result: Floats) -> Floats:
        """One result, with each column of two values at its other one."""
        if self.settled or self.low is None or self.high is None or self.few is None:
            return result
        return np.where(self.few, np.where(result == self.low, self.high, self.low), result).reshape(result.shape)

    def other(self, column: int, value: float) -> float:
        """As `flipped`, for one column."""
        if self.low is None or self.high is None or self.few is None or not self.few[column]:
            return value
        return float(self.high[column] if value == self.low[column] else self.low[column])


def interval(
    values: Floats, at_start: Floats, outcomes: tuple[float, float] = (0.0, 0.0), events: Iterable[float] = ()
) -> Interval | None:
    """A 95% interval for the mean of `values`, or None if they cannot support one.

    `at_start` are runs of the same quantity at the start. `outcomes` are one of the values, and what it would have been
    if the results that take only two values had taken their other ones. `events` are the sizes of rare changes
    that the search met nearby.
    """
    first, other = outcomes
    if other != first and math.isfinite(other - first) and np.isin(values, (first, other)).all():
        return _proportion(values, first, other)
    if len(values) < 2:
        return None
    low, high = samples.interval(values)
    unseen = [
        jump
        for jump in (other - first, *events, *rare_events.among_repeats(at_start))
        if abs(jump) > 2 * (values.max() - values.min())
    ]
    if unseen:
        chance = _chances(0, len(values))[1]
        low, high = low + chance * min(0.0, *unseen), high + chance * max(0.0, *unseen)
    # A width of zero says that there is no noise, and there may only have been too few runs to see it.
    if low == high and (len(np.unique(at_start)) > 1 or (low.is_integer() and len(values) < FEWEST_TIES)):
        return None
    return (low, high) if math.isfinite(low) and math.isfinite(high) else None


def _proportion(values: Floats, one: float, other: float) -> Interval:
    low, high = sorted(one + chance * (other - one) for chance in _chances(int((values == other).sum()), len(values)))
    return low, high


def _chances(events: int, runs: int) -> Interval:
    """Jeffreys' interval for the chance of an event, which reaches the end if at most one run speaks against it."""
    low, high = betaincinv(events + 0.5, runs - events + 0.5, [0.025, 0.975]).tolist()
    return low if events > 1 else 0.0, high if events < runs - 1 else 1.0
