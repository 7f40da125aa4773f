"""What a run tells its user, in the user's units and sign.

Reports are stored, so a field that is added needs a default.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from leadline.optimize.arrays import Floats, Ints

Standing = Literal["met", "broken", "unclear"]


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
class Odds:
    parameter: int  # its place among all parameters
    chances: Floats  # of each choice to be the best


@dataclass(frozen=True, slots=True)
class Fit:
    """How a calibration matches its targets."""

    undetermined: Ints  # coordinates
    worst: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # places among the residuals
    residuals: Floats | None = None  # the expected ones
    misfit: float | None = None
    noise: float | None = None
    beyond_noise: bool | None = None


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
    outputs: Floats | None = None  # a row [mean, low, high] for each column of the results, NaN where unknown
    standings: tuple[Standing, ...] = ()  # of the constraints
    prices: Floats | None = None  # likewise, NaN where unknown
    odds: tuple[Odds, ...] = ()
    fit: Fit | None = None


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
