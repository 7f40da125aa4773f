"""At the end of a search: whether it got anywhere, and whether it was still getting somewhere."""

import math
from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.assessment.profiles import Model
from leadline.optimize.assessment.trend import Trend, Trouble, distance
from leadline.optimize.method import Estimate
from leadline.optimize.problem.space import Space

SURE = 3.0  # standard errors
LATE = 2 / 3  # of the evaluations; the search's last part begins here
# Every search gains a little to the end. It is worth more budget if its last part brought this share of its gain, or
# carried a parameter this share of its scale.
MATERIAL = 0.05
BARELY = 0.01  # of the scale: a move that counts for nothing


@dataclass(frozen=True, slots=True)
class LateGain:
    evaluations: int
    gain: float


@dataclass(frozen=True, slots=True)
class Level:
    """The mean loss over a part of the search."""

    mean: float
    error: float

    def exceeds(self, other: "Level", allowance: float = 0.0) -> bool:
        return self.mean - other.mean - allowance > SURE * math.hypot(self.error, other.error)


def setback(space: Space, trend: Trend, estimate: Estimate) -> Trouble | None:
    """For a method with no model, from the levels of its loops."""
    late, start = _level(trend, LATE, 1.0), _start_level(trend)
    if late is None or start is None or trend.head_start:
        return None
    # Probes measure more than the loss at their centre. The curvature at the start says about how much.
    lift = trend.origin.curvature * estimate.perturbation**2 if trend.origin else 0.0
    if late.exceeds(start, 2 * lift):
        return "worsened"
    gained = start.exceeds(late, -lift) or (trend.origin is None and trend.improved)
    if trend.origin and late.exceeds(start, lift):
        return "unproven"
    return "stuck" if not gained and distance(space, estimate.best, space.start) < BARELY else None


def still_improving(
    space: Space, trend: Trend, estimate: Estimate, model: Model | None, whole_gain: float | None
) -> LateGain | None:
    """`model` is None where the levels must serve. `whole_gain` is the validation's, on the start."""
    spent = trend.reviews[len(trend.reviews) - len(trend.milestones) :, 0]
    if len(spent) < 2:
        return None
    then = int(np.argmin(np.abs(spent[:-1] - LATE * spent[-1])))
    before = np.array(trend.milestones[then])
    if estimate.inert is not None:  # such a parameter wanders, which is no progress
        before[estimate.inert] = estimate.best[estimate.inert]
    moved = distance(space, estimate.best, before)
    found = model(np.array([trend.milestones[then], space.start])) if model else None
    if found:
        gain, evaluations = float(found.excess[0]), spent[-1] - spent[then]
        clear = gain > SURE * found.deviation[0]
        material = gain > MATERIAL * (whole_gain or found.excess[1]) > 0 or moved > MATERIAL
        return LateGain(int(evaluations), gain) if clear and material else None
    start, middle, late = _start_level(trend), _level(trend, 2 * LATE - 1, LATE), _level(trend, LATE, 1.0)
    if start is None or middle is None or late is None or not middle.exceeds(late) or not start.exceeds(late):
        return None
    # Two neighbouring means show the pace between them, which in a search that converges is twice the last part's.
    gain = (middle.mean - late.mean) / 2
    material = gain > MATERIAL * (whole_gain or start.mean - late.mean) and moved > BARELY
    return LateGain(int((1 - LATE) * spent[-1]), gain) if material else None


def _start_level(trend: Trend) -> Level | None:
    return Level(trend.origin.loss, trend.origin.error) if trend.origin else _level(trend, 0.0, 0.05)


def _level(trend: Trend, since: float, until: float) -> Level | None:
    """Of the reviews between two shares of the evaluations. None if there are too few loops to tell the noise."""
    spent, counts, levels = trend.reviews[:, :3].T
    recent: Floats = np.array(trend.recent[max(len(trend.recent) // 3, 1) :])
    if len(recent) < 3:
        return None
    part = (spent > since * spent[-1]) & (spent <= max(until * spent[-1], spent[0]))
    if not part.any():
        return None
    noise, count = math.sqrt(np.mean(np.diff(recent) ** 2) / 2), counts[part].sum()
    return Level(float(counts[part] / count @ levels[part]), noise / math.sqrt(count))
