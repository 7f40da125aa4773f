"""What there is to warn of, from the search's record, its model and the validation together."""

from dataclasses import dataclass

import numpy as np

from leadline.optimize.arrays import Floats, Ints
from leadline.optimize.assessment.profiles import Model
from leadline.optimize.assessment.state import State
from leadline.optimize.assessment.trend import FEWEST_LOOPS, Kind, Trend, Trouble
from leadline.optimize.assessment.verdict import Verdict
from leadline.optimize.method import Estimate
from leadline.optimize.setup import Setup

FEWEST_EQUAL = 30  # runs, before a search that goes on is told that they were all equal
FEWEST_EQUAL_AT_END = 3


@dataclass(frozen=True, slots=True)
class LateGain:
    evaluations: int
    gain: float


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
    trend = state.trend
    trouble = _trouble(setup, trend, verdict, kind, ended)
    inert = state.effects.inert if estimate.inert is None else estimate.inert
    if trouble in ("flat", "diverging") or verdict.worse:  # what single parameters do then means nothing
        return Diagnosis(ended, estimate.best, trouble, inert[:0], inert[:0])
    on_bounds = np.setdiff1d(trend.on_bounds, inert) if len(inert) else trend.on_bounds
    return Diagnosis(ended, estimate.best, trouble, inert, on_bounds)


def _trouble(setup: Setup, trend: Trend, verdict: Verdict, kind: Kind, ended: bool) -> Trouble | None:
    """The validation measures the answer itself, so it overrules what the search suggested."""
    interval = verdict.answer.interval if verdict.answer else None
    noisy = interval is not None and interval[0] < interval[1]
    enough = trend.loops >= FEWEST_LOOPS or trend.runs >= (FEWEST_EQUAL_AT_END if ended else FEWEST_EQUAL)
    if trend.flat and enough and not (noisy or verdict.better or trend.head_start or setup.question.limits):
        return "flat"
    if verdict.better and trend.trouble in ("drowned", "diverging", "stuck"):
        return None
    if trend.trouble == "stalled" and verdict.runs and (verdict.better or trend.improved):
        return None  # it has converged, and there are no runs left to save
    unproven = verdict.better is False and not (verdict.worse or trend.improved or trend.trouble)
    if noisy and unproven and kind == "values" and not setup.question.limits:
        return "drowned"
    return trend.trouble
