"""What there is to warn of, from the search's record, its model and the validation together."""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats, Ints
from leadline.optimize.assessment import outlook
from leadline.optimize.assessment.outlook import LateGain
from leadline.optimize.assessment.profiles import Model
from leadline.optimize.assessment.state import State
from leadline.optimize.assessment.trend import FEWEST_LOOPS, Kind, Trend, Trouble, bound_unit, has_real_bounds
from leadline.optimize.assessment.verdict import Verdict
from leadline.optimize.method import Estimate
from leadline.optimize.problem.space import Space
from leadline.optimize.setup import Setup

FEWEST_EQUAL = 30  # runs, before a search that goes on is told that they were all equal
FEWEST_EQUAL_AT_END = 3
NEAR_BOUND = 0.04  # of the scale, or of the start's distance from the bound
MOST_NUMBERS = 2**22  # in the points that the model is asked about


@dataclass(frozen=True, slots=True)
class Diagnosis:
    ended: bool
    point: Floats
    trouble: Trouble | None
    inert: Ints
    on_bounds: Ints
    improving: LateGain | None = None


def diagnose(
    setup: Setup, state: State, estimate: Estimate, verdict: Verdict, kind: Kind, model: Model | None, *, ended: bool
) -> Diagnosis:
    """`model` is given once the search has ended, if the method has one."""
    space, trend = setup.space, state.trend
    improved = trend.improved
    if model and not verdict.better and (found := model(space.unwrap(space.start, estimate.best)[None])):
        # A model's levels follow one another too closely for their noise to show, so it is asked directly.
        improved = bool(found.excess[0] > outlook.SURE * found.deviation[0])
    trouble = _trouble(setup, trend, verdict, kind, ended=ended, improved=improved)
    by_levels = ended and model is None and kind == "values"
    if by_levels and trouble in (None, "drowned") and not (verdict.better or verdict.worse):
        trouble = outlook.setback(space, trend, estimate) or trouble
    inert = state.effects.inert if estimate.inert is None else estimate.inert
    if trouble in ("flat", "diverging", "worsened") or verdict.worse:  # what single parameters do then means nothing
        return Diagnosis(ended, estimate.best, trouble, inert[:0], inert[:0])
    on_bounds = _on_bounds(space, estimate.best, trend.on_bounds, model) if model else trend.on_bounds
    improving = None
    if (by_levels or model) and not (trouble or state.stopped_by or verdict.drifts):
        improving = outlook.still_improving(space, trend, estimate, model, verdict.gain)
    on_bounds = np.setdiff1d(on_bounds, inert) if len(inert) and len(on_bounds) else on_bounds
    return Diagnosis(ended, estimate.best, trouble, inert, on_bounds, improving)


def _on_bounds(space: Space, best: Floats, resting: Ints, model: Model) -> Ints:
    """The coordinates near a bound that, by the model, is not measurably worse than the answer."""
    bound = np.where(best - space.lower < space.upper - best, space.lower, space.upper)
    close = np.abs(best - bound) < np.maximum(NEAR_BOUND * bound_unit(space, bound), space.spacing(best) / 2)
    near = np.flatnonzero(close & has_real_bounds(space))
    if not len(near) or len(near) * len(best) > MOST_NUMBERS:
        return np.intersect1d(near, resting)
    points = np.tile(best, (len(near), 1))
    points[np.arange(len(near)), near] = bound[near]
    found = model(points)
    if found is None:
        return resting
    on_it = np.abs(best - bound)[near] <= space.spacing(best)[near] / 2
    return near[on_it | (found.excess <= 2 * found.deviation)]


def _trouble(
    setup: Setup, trend: Trend, verdict: Verdict, kind: Kind, *, ended: bool, improved: bool
) -> Trouble | None:
    """The validation measures the answer itself, so it overrules what the search suggested."""
    interval = verdict.answer.interval if verdict.answer else None
    noisy = interval is not None and interval[0] < interval[1]
    enough = trend.loops >= FEWEST_LOOPS or trend.runs >= (FEWEST_EQUAL_AT_END if ended else FEWEST_EQUAL)
    if trend.flat and enough and not (noisy or verdict.better or trend.head_start or setup.question.limits):
        return "flat"
    if improved and trend.trouble in ("drowned", "stuck"):
        return None
    if verdict.better and trend.trouble in ("drowned", "diverging", "stuck"):
        return None
    if verdict.worse and trend.trouble == "drowned":
        return None  # it has a warning of its own
    if trend.trouble == "stalled" and verdict.runs and (verdict.better or trend.improved):
        return None  # it has converged, and there are no runs left to save
    unproven = verdict.better is False and not (verdict.worse or improved or trend.trouble)
    if noisy and unproven and kind == "values" and not setup.question.limits:
        return "drowned"
    return trend.trouble
