"""What a run tells its user, in the user's units and sign."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from leadline.optimize.arrays import Floats
from leadline.optimize.assessment.validation import Verdict
from leadline.optimize.method import Estimate
from leadline.optimize.problem.space import Space


@dataclass(frozen=True, slots=True)
class Progress:
    """One line of the history: where an inner loop left the run."""

    x: Floats
    value: float | None  # the loop's measurement of the objective near the iterate
    step: float  # root mean square, as a share of each parameter's scale
    perturbation: float  # likewise


@dataclass(frozen=True, slots=True)
class RunnerUp:
    x: Floats
    value: float


@dataclass(frozen=True, slots=True)
class Recommendation:
    x: Floats
    x_interval: Floats | None = None  # a row [low, high] for each parameter, NaN where there is none
    value: float | None = None
    value_interval: tuple[float, float] | None = None
    start_value: float | None = None
    better_than_start: bool | None = None
    x_interval_reason: str | None = None
    verdict_reason: str | None = None
    runners_up: tuple[RunnerUp, ...] = ()


@dataclass(frozen=True, slots=True)
class Report:
    x: Floats
    recommendation: Recommendation
    warnings: tuple[str, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Profile:
    """The fitted objective along one parameter, through the recommendation."""

    parameter: int  # its place among all parameters
    x: Floats
    value: Floats
    low: Floats
    high: Floats
    range: tuple[float, float] | None  # within which little is lost
    gain: float | None  # its share of the gain on the start


@dataclass(frozen=True, slots=True)
class Profiles:
    profiles: tuple[Profile, ...] = ()
    reason: str | None = None


@dataclass(frozen=True, slots=True)
class Contour:
    x: Floats
    y: Floats
    value: Floats  # a row for each y


@dataclass(frozen=True, slots=True)
class Simulated:
    """The outputs that have targets, as simulated at the start and at the recommendation."""

    names: tuple[str, ...]
    target: Floats
    sd: Floats
    start: Floats | None
    answer: Floats | None


def recommend(space: Space, estimate: Estimate, verdict: Verdict, sign: float) -> Recommendation:
    """`sign` turns a loss into the user's value."""

    def value(loss: float) -> float:
        return sign * loss + 0.0  # never −0.0

    low, high = sorted(map(value, verdict.interval)) if verdict.interval else (None, None)
    return Recommendation(
        x=space.to_user(estimate.best, whole=True),
        x_interval=_x_interval(space, estimate),
        value=None if verdict.loss is None else value(verdict.loss),
        value_interval=None if low is None or high is None else (low, high),
        start_value=None if verdict.start_loss is None else value(verdict.start_loss),
        better_than_start=verdict.better,
    )


def _x_interval(space: Space, estimate: Estimate) -> Floats | None:
    """It is cut at the bounds, its ends are whole for an integer, and a fixed parameter's has no width."""
    width = estimate.half_width
    if width is None or not (known := np.isfinite(width)).any():
        return None
    width = np.where(known, width, np.nan)
    ends = space.to_user(np.array([estimate.best - width, estimate.best + width]), whole=True)
    return np.where(np.isfinite(ends).all(axis=0), ends, np.nan).T.copy()
