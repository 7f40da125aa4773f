"""A short record of how a search has gone, and the diagnosis that warnings are worded from.

An inner loop adds a few numbers. The diagnosis costs more, so it is made only at a review: each time the evaluations
spent have grown by a tenth. Distances are shares of the parameters' scales, for the parameter that moved most.
"""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from leadline.optimize import samples
from leadline.optimize.arrays import Flags, Floats, Ints
from leadline.optimize.method import Estimate
from leadline.optimize.problem.space import Space
from leadline.optimize.setup import Setup

Trouble = Literal["flat", "diverging", "running away", "stuck", "stalled", "drowned", "worsened", "unproven"]
Kind = Literal["values", "gradients", "duels"]  # what the simulator gives

REVIEW_GROWTH = 1.1
RECENT = 24  # loops
FEWEST_LOOPS = 8  # for a trend; half as many show divergence and bounds
NO_MOVE = 1e-7
SMALL_MOVE = 1e-3
LARGE_STEP = 0.1
FAR = 1000.0
NEAR = 0.01  # of the largest squared offset in a loop
CLEAR = 4.0  # deviations of the runs at the start
MILESTONES = 5  # reviews, which span at least the last third of the evaluations


@dataclass(frozen=True, slots=True)
class Origin:
    """The loss at the start, from a loop that has runs very near it and others farther out."""

    loss: float
    error: float
    curvature: float  # the mean rise of a probe, over the mean square of its offsets

    @classmethod
    def measure(cls, space: Space, points: Floats, losses: Floats) -> "Origin | None":
        ok = np.isfinite(losses)
        squares, losses = np.mean(((points[ok] - space.start) / space.scale) ** 2, axis=1), losses[ok]
        near = squares < NEAR * squares.max(initial=0.0)
        if near.sum() < 4:
            return None
        loss = samples.mean(losses[near])
        error = float(losses[near].std(ddof=1)) / math.sqrt(near.sum() / 2)  # pairs of them share a seed
        return cls(loss, error, max(float((losses[~near].mean() - loss) / squares[~near].mean()), 0.0))


@dataclass(slots=True)
class Trend:
    """A loop's level is its loss near the iterate or, where gradients are measured, the size of the gradient."""

    anchor: Floats  # the recommended point at the last review
    loops: int = 0
    recent: list[float] = field(default_factory=list)  # levels
    # The range of the measurements around the start, and whether all later ones equalled them.
    lowest: float = math.inf
    highest: float = -math.inf
    at_start: bool = True
    flat: bool = True
    # Since the last review:
    count: int = 0
    level: float = 0.0  # the mean
    step: float = 0.0  # likewise
    # A row for each review: evaluations spent, count, level, distance moved. A trillion evaluations need 300 rows.
    reviews: Floats = field(default_factory=lambda: np.empty((0, 4)))
    next_review: float = 0.0
    # The last review's diagnosis:
    trouble: Trouble | None = None
    improved: bool = False
    on_bounds: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    milestones: tuple[Floats, ...] = ()  # the recommended points at the latest reviews
    origin: Origin | None = None
    runs: int = 0  # that succeeded
    head_start: bool = False  # the record began at a point that earlier runs had found

    def add(self, level: float, measured: Floats, step: float) -> None:
        if self.at_start:
            self.lowest = min(self.lowest, float(measured.min()))
            self.highest = max(self.highest, float(measured.max()))
            self.at_start = step == 0
        self.flat = self.flat and self.lowest == self.highest and bool((measured == self.lowest).all())
        self.recent = [*self.recent[1 - RECENT :], level]
        self.loops, self.runs = self.loops + 1, self.runs + len(measured)
        self.count += 1
        self.level += level / self.count - self.level / self.count
        self.step += (step - self.step) / self.count

    def review(self, setup: Setup, estimate: Estimate, spent: int, kind: Kind, at_start: Floats) -> None:
        """`at_start` are the losses of runs at the start itself."""
        space, best = setup.space, estimate.best
        self.reviews = np.vstack([self.reviews, (spent, self.count, self.level, distance(space, best, self.anchor))])
        if self.loops >= FEWEST_LOOPS:
            self.improved = self._has_improved() or self._is_below(at_start)
        if self.loops >= FEWEST_LOOPS // 2:
            self.on_bounds = np.flatnonzero(_on_bounds(space, best, self.anchor, self.step))
        self.trouble = self._diagnose(setup, estimate, spent, kind)
        self.anchor, self.next_review = best.copy(), REVIEW_GROWTH * spent
        self.milestones = (*self.milestones[1 - MILESTONES :], self.anchor)
        self.count, self.level, self.step = 0, 0.0, 0.0

    def _diagnose(self, setup: Setup, estimate: Estimate, spent: int, kind: Kind) -> Trouble | None:
        travel = distance(setup.space, estimate.best, setup.space.start)
        moves = self.reviews[self._later_half(), 3]
        # A duel has no level, and a search for feasible points may well have to accept a higher loss.
        levels = kind != "duels" and not setup.question.limits
        if levels and travel > min(estimate.perturbation, LARGE_STEP) and self._has_worsened(kind == "gradients"):
            return "diverging"
        if travel > FAR and moves.sum() > travel / 4:
            return "running away"
        if self.loops < FEWEST_LOOPS:
            return None
        # A slow beginning is no fault, so some warnings wait for a fair part of the budget.
        overdue = spent >= min(setup.budget / 3, 500 + 50 * setup.space.dimension)
        if travel < min(SMALL_MOVE, estimate.perturbation / 50):
            return "stuck" if overdue and not self.improved else None
        if moves.sum() < NO_MOVE:
            return "stalled"
        # With shared seeds a search can be sure of its way while its levels are all noise. It then settles.
        settled = travel > 6 * moves.max()
        return "drowned" if levels and overdue and not (self.improved or settled or self.head_start) else None

    def _later_half(self) -> Flags:
        later: Flags = self.reviews[:, 0] > self.reviews[-1, 0] / 2
        return later

    def _has_improved(self) -> bool:
        """Whether the later half of the run lies measurably below any beginning of it."""
        later, counts = self._later_half(), self.reviews[:, 1]
        z, _ = samples.standardize(np.concatenate([self.reviews[:, 2], self.recent]))
        levels, recent = z[: len(counts)], z[len(counts) :]
        noise = math.sqrt(np.mean(np.diff(recent[len(recent) // 3 :]) ** 2) / 2)
        late_count, early_counts = counts[later].sum(), counts[~later].cumsum()
        gains = (counts * levels)[~later].cumsum() / early_counts - counts[later] @ levels[later] / late_count
        return bool((gains > 3 * noise * np.sqrt(1 / early_counts + 1 / late_count)).any())

    def _is_below(self, at_start: Floats) -> bool:
        """Whether the usual recent level lies clearly below these runs. A search may improve within its first loop."""
        if len(at_start) < 2:
            return False
        z, _ = samples.standardize(np.concatenate([at_start, self.recent]))
        return bool(z[: len(at_start)].mean() - np.median(z[len(at_start) :]) > CLEAR * z[: len(at_start)].std(ddof=1))

    def _has_worsened(self, gradients: bool) -> bool:
        """Whether most recent levels lie above all that was measured around the start, and not by chance."""
        levels = sorted(self.recent[len(self.recent) // 3 :])
        # A gradient may well grow on the way down, so it must grow by far.
        ceiling = 10 * self.highest if gradients else self.highest + (self.highest - self.lowest) / 2
        if len(levels) < 4 or levels[len(levels) // 4] <= ceiling:
            return False
        low, middle, high = (levels[len(levels) * quarter // 4] for quarter in (1, 2, 3))
        return self.step > LARGE_STEP or (len(levels) >= FEWEST_LOOPS and middle - ceiling > 4 * (high - low))


def distance(space: Space, one: Floats, other: Floats) -> float:
    return float((np.abs(one - other) / space.scale).max())


def _on_bounds(space: Space, now: Floats, before: Floats, step: float) -> Flags:
    """Coordinates that are at the same bound at two reviews, or no farther from it than noisy steps knock them."""
    resting = np.zeros(space.dimension, bool)
    for bound in (space.lower, space.upper):
        unit = bound_unit(space, bound)
        near = np.clip(2 * step * space.scale, SMALL_MOVE * unit, 0.04 * unit)
        near = np.where(space.integer & ~space.log, 0.5, near)
        resting |= np.maximum(np.abs(now - bound), np.abs(before - bound)) < near
    return resting & has_real_bounds(space)


def has_real_bounds(space: Space) -> Flags:
    """A choice has no order, and an integer of two values is always at a bound."""
    is_switch = space.integer & ~space.log & (space.upper - space.lower == 1)
    real: Flags = ~is_switch & (space.choices == 0)
    return real


def bound_unit(space: Space, bound: Floats) -> Floats:
    """What a distance from this bound is compared with. A start close to it shows that small distances matter."""
    room = np.abs(space.start - bound)
    return np.where(room > 0, np.minimum(room, space.scale), space.scale)
